"""One job at a time in an output folder, without file locks, which NFS may lack.

The owner creates a claim file and touches it every second. A claim from this host is judged by
whether its process lives; one from another host, by watching for that heartbeat, so that no two
clocks need to agree.
"""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from pathlib import Path
from typing import Any

import psutil

from pdlandau.errors import InputError, StorageError

CLAIM_NAME = ".pdlandau-claim"
HEARTBEAT_SECONDS = 1.0
SILENT_SECONDS = 15.0


def _host() -> str:
    """The host and its space of process numbers, which containers do not share."""
    with contextlib.suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _started(pid: int) -> float | None:
    """When a living process started, from the boot, so that setting the clock is harmless."""
    try:
        process = psutil.Process(pid)
        return (
            None
            if process.status() == psutil.STATUS_ZOMBIE
            else float(process.create_time() - psutil.boot_time())
        )
    except psutil.Error:
        return None


def _look(path: Path) -> tuple[dict[str, Any], int] | None:
    """A claim's owner and its last heartbeat. Opening the file makes NFS fetch them afresh."""
    try:
        with path.open("rb") as stream:
            content, beat = stream.read(4096), os.fstat(stream.fileno()).st_mtime_ns
    except FileNotFoundError:
        return None
    with contextlib.suppress(ValueError):
        if isinstance(owner := json.loads(content), dict):
            return owner, beat
    return {}, beat


def _is_alive(path: Path, seen: tuple[dict[str, Any], int]) -> bool:
    owner = seen[0]
    if owner.get("host") == _host():
        started = _started(owner["pid"])
        return started is not None and abs(started - owner["started"]) < 2
    deadline = time.monotonic() + (SILENT_SECONDS if owner else 2 * HEARTBEAT_SECONDS)
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT_SECONDS / 4)
        if (now := _look(path)) != seen:
            return now is not None
    return False


class Claim:
    def __init__(self, folder: Path) -> None:
        self._path = folder / CLAIM_NAME
        self._owner = {
            "host": _host(),
            "pid": os.getpid(),
            "started": _started(os.getpid()),
            "token": uuid.uuid4().hex,
        }
        self._released = threading.Event()
        while not self._create():
            seen = _look(self._path)
            if seen and _is_alive(self._path, seen):
                host = str(seen[0].get("host", "unknown")).split()[0]
                raise InputError(
                    f"{folder}: another job is running here (process "
                    f"{seen[0].get('pid', 'unknown')} on {host}). Wait for it, stop it, or choose "
                    "another folder with -o."
                )
            if _look(self._path) == seen:
                self._path.unlink(missing_ok=True)
        threading.Thread(target=self._beat, daemon=True).start()

    def _create(self) -> bool:
        try:
            with self._path.open("x") as stream:
                json.dump(self._owner, stream)
        except FileExistsError:
            return False
        except OSError:
            with contextlib.suppress(OSError):
                self._path.unlink()
            raise
        return True

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._path)

    def _is_held(self) -> bool:
        seen = _look(self._path)
        return seen is not None and seen[0] == self._owner

    def confirm(self) -> None:
        """Stop a job that was suspended for so long that another took over."""
        if not self._is_held():
            raise StorageError(
                f"{self._path.parent}: this job no longer holds the folder, so it stops. Use "
                "--resume."
            )

    def release(self) -> None:
        self._released.set()
        with contextlib.suppress(OSError):
            if self._is_held():
                self._path.unlink()

"""One job at a time in an output folder, without file locks, which NFS may lack.

The owner creates a lock file and touches it every second. A lock from this host is judged by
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
from typing import NamedTuple

import psutil

from pdlandau.errors import InputError, StorageError, another_folder, switch

LOCK_NAME = ".pdlandau-claim"
HEARTBEAT_SECONDS = 1.0
SILENT_SECONDS = 15.0  # A lock without a heartbeat for this long is dead, even on a slow NFS.
_UNREADABLE_SECONDS = 2 * HEARTBEAT_SECONDS  # Time for an owner to finish writing its lock.
_APPEARING_SECONDS = 5.0
_LOOK_SECONDS = HEARTBEAT_SECONDS / 4
_SAME_START_SECONDS = 2  # The time of the boot is known only to a second.
_MOST_LOCK_BYTES = 4096  # Far more than a lock has.


class _Owner(NamedTuple):
    """The keys of a lock file."""

    host: str
    pid: int
    started: float | None = None  # Tells the owner from a later process with its number.
    token: str = ""  # Tells two locks of one process apart.


class _Sighting(NamedTuple):
    owner: _Owner | None  # None if the file is half written or damaged.
    heartbeat: int


def _host() -> str:
    """The host and its space of process numbers, which containers do not share."""
    with contextlib.suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _started(pid: int) -> float | None:
    """When a living process started, from the boot, so that setting the clock is harmless."""
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        return float(process.create_time() - psutil.boot_time())
    except psutil.Error:
        return None


def _look(path: Path) -> _Sighting | None:
    """The lock, if there is one. Opening the file makes NFS fetch it afresh."""
    try:
        with path.open("rb") as stream:
            content = stream.read(_MOST_LOCK_BYTES)
            heartbeat = os.fstat(stream.fileno()).st_mtime_ns
    except FileNotFoundError:
        return None
    try:
        keys = json.loads(content)
        owner = _Owner(str(keys["host"]), keys["pid"], keys.get("started"), keys.get("token", ""))
    except (ValueError, TypeError, KeyError):
        owner = None
    return _Sighting(owner, heartbeat)


def _is_alive(path: Path, seen: _Sighting) -> bool:
    if seen.owner and seen.owner.host == _host():
        started = _started(seen.owner.pid)
        if started is None or seen.owner.started is None:
            return False
        return abs(started - seen.owner.started) < _SAME_START_SECONDS
    patience = SILENT_SECONDS if seen.owner else _UNREADABLE_SECONDS
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        time.sleep(_LOOK_SECONDS)
        now = _look(path)
        if now != seen:
            return now is not None
    return False


def appears(folder: Path, token: str) -> bool:
    """Whether this process can see the lock with that token, given time for NFS to show it."""
    deadline = time.monotonic() + _APPEARING_SECONDS
    while time.monotonic() < deadline:
        for each in (*folder.parents[::-1], folder):  # Opening a folder makes NFS look afresh.
            with contextlib.suppress(OSError):
                os.scandir(each).close()
        with contextlib.suppress(OSError):
            seen = _look(folder / LOCK_NAME)
            if seen and seen.owner and seen.owner.token == token:
                return True
        time.sleep(_LOOK_SECONDS)
    return False


class FolderLock:
    def __init__(self, folder: Path) -> None:
        self._path = folder / LOCK_NAME
        self.token = uuid.uuid4().hex
        self._owner = _Owner(_host(), os.getpid(), _started(os.getpid()), self.token)
        self._released = threading.Event()
        while not self._create():
            seen = _look(self._path)
            if seen and _is_alive(self._path, seen):
                host, pid, *_ = seen.owner or ("unknown", "unknown")
                raise InputError(
                    f"{folder}: another job is running here (process {pid} on "
                    f"{host.partition(' ')[0]}). Wait for it, stop it, or choose "
                    f"{another_folder()}."
                )
            if _look(self._path) == seen:
                self._path.unlink(missing_ok=True)
        threading.Thread(target=self._beat, daemon=True).start()

    def _create(self) -> bool:
        try:
            with self._path.open("x") as stream:
                json.dump(self._owner._asdict(), stream)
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
        return seen is not None and seen.owner == self._owner

    def confirm(self) -> None:
        """Stop a job that was suspended for so long that another took over."""
        if not self._is_held():
            raise StorageError(
                f"{self._path.parent}: this job no longer holds the folder, so it stops. Use "
                f"{switch('resume')}."
            )

    def release(self) -> None:
        self._released.set()
        with contextlib.suppress(OSError):
            if self._is_held():
                self._path.unlink()

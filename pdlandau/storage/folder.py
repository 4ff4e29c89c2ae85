"""An output folder: the names of its files, and the newest state in it that can be trusted."""

import contextlib
import os
import re
import shutil
import socket
import uuid
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pdlandau.errors import InputError, StorageError, another_folder, switch, worded
from pdlandau.parallel.ranks import Ranks
from pdlandau.storage.lock import FolderLock, appears
from pdlandau.storage.reader import StoredState, is_foreign
from pdlandau.storage.writer import failure, is_full

REPORT_FOLDER = "report"
REPORT_PAGE = "report.html"
REPORT_LISTING = ".pdlandau-files"
_SNAPSHOT = re.compile(r"snapshot_(\d{4}|[1-9]\d{4,})\.h5")
_PARTIAL = re.compile(r"\.pdlandau-[0-9a-f]{32}\.partial")
_NAME_BYTES = 64  # The longest name of a host.
_MOST_NAMED = 4


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.checkpoint = self.path / "checkpoint.h5"
        self.search = self.path / "pdlandau-search.npz"
        self.trials = self.path / "pdlandau-trials.npz"
        self._lock: FolderLock | None = None

    def snapshot(self, number: int) -> Path:
        return self.path / f"snapshot_{number:04d}.h5"

    def _matching(self, pattern: re.Pattern[str]) -> list[Path]:
        if not self.path.is_dir():
            return []
        names = [name for name in os.listdir(self.path) if pattern.fullmatch(name)]
        names.sort(key=lambda name: (len(name), name))  # So that 10000 follows 9999.
        return [self.path / name for name in names]

    def states(self) -> list[Path]:
        """The snapshots in order, then the checkpoint."""
        paths = self._matching(_SNAPSHOT)
        if self.checkpoint.exists():
            paths.append(self.checkpoint)
        return paths

    def lock(self) -> str:
        """Create the folder, and keep other jobs out until ``release``. Return a token of that."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = FolderLock(self.path)
            for leftover in self._matching(_PARTIAL):
                leftover.unlink()
        except OSError as error:
            if is_full(error):
                raise failure(self.path, error) from None
            raise InputError(
                f"{self.path}: cannot be used for output ({error.strerror}). Choose another"
                f"{worded(' with -o', '')}."
            ) from None
        return self._lock.token

    def release(self) -> None:
        if self._lock:
            self._lock.release()

    def clear_report(self) -> None:
        """Remove the files that the last report listed as its own."""
        report = self.path / REPORT_FOLDER
        listing = report / REPORT_LISTING
        if not listing.is_file():
            return
        for name in listing.read_text().splitlines():
            (report / Path(name).name).unlink(missing_ok=True)
        listing.unlink(missing_ok=True)
        (self.path / REPORT_PAGE).unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # It stays if the user has put files in it.
            report.rmdir()

    def clear(self) -> None:
        """Remove this program's files, newest first, so that what is left is always a valid run."""
        for path in self.states():
            if is_foreign(path):
                raise InputError(
                    f"{path}: pdlandau did not write it, so will not remove it. Move it, or "
                    f"choose {another_folder()}."
                )
        try:
            self.clear_report()
            self.search.unlink(missing_ok=True)
            self.trials.unlink(missing_ok=True)
            for path in reversed(self.states()):
                path.unlink()
        except OSError as error:
            raise failure(self.path, error) from None

    def new_partial(self, number: int | None = None) -> Path:
        """A name to write under: a random one, or that of a 128-bit number.

        Each write needs its own. A killed job's straggler could write into an old one, and on NFS
        another host may still hold the file that had it.
        """
        name = uuid.uuid4() if number is None else uuid.UUID(int=number)
        return self.path / f".pdlandau-{name.hex}.partial"

    def publish(self, partial: Path, final: Path) -> None:
        assert self._lock
        self._lock.confirm()
        try:
            partial.replace(final)
        except OSError as error:
            raise failure(final, error) from None
        with contextlib.suppress(OSError):  # Not every file system can sync a folder.
            _sync(self.path)

    def copy(self, source: Path, final: Path) -> None:
        partial = self.new_partial()
        try:
            shutil.copyfile(source, partial)
            _sync(partial)
        except OSError as error:
            partial.unlink(missing_ok=True)
            raise failure(final, error) from None
        self.publish(partial, final)

    def newest_state(self, warn: Callable[[str], None], verify: bool) -> StoredState:
        """The checkpoint or the last good snapshot, whichever is later, with its history.

        Its particles are checked only if ``verify``: analysis takes those from the snapshots.
        """
        states = self.states()
        if not states and self.search.exists():
            raise InputError(
                f"{self.path}: its run is still choosing its modes, and has no results yet. If it "
                f"has stopped, use {switch('resume')}."
            )
        if not states:
            command = worded("`pdlandau run`", "pdlandau.run")
            raise InputError(f"{self.path}: it holds no run. Give the output folder of {command}.")
        checkpoints = [path for path in states if path == self.checkpoint]
        snapshots = [path for path in reversed(states) if path != self.checkpoint]
        candidates = [_first_good(paths, warn, verify) for paths in (checkpoints, snapshots)]
        good = [state for state in candidates if state is not None]
        if not good:
            raise StorageError(
                f"{self.path}: every snapshot and checkpoint is damaged. Start again with "
                f"{switch('overwrite')}."
            )
        return max(good, key=lambda state: state.progress.time)


def _first_good(paths: list[Path], warn: Callable[[str], None], verify: bool) -> StoredState | None:
    for path in paths:
        try:
            state = StoredState(path, with_history=True)
            if verify:
                state.verify()
            else:
                state.verify_tables()
        except StorageError as error:
            warn(f"{error} It is passed over.")
        else:
            return state
    return None


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _hosts(is_named: bool, ranks: Ranks) -> list[str]:
    """The names of the hosts on which a rank says so."""
    name = socket.gethostname().encode()[:_NAME_BYTES] if is_named else b""
    rows = ranks.from_all(np.array(list(name.ljust(_NAME_BYTES)), dtype=float))
    names = {row.tobytes().decode(errors="replace").strip() for row in rows.astype(np.uint8)}
    return sorted(names - {""})


def lock_for_all(folder: Folder, ranks: Ranks) -> None:
    """Rank 0 locks the folder, and every other rank must find that lock in it."""
    token = ranks.on_root(folder.lock)
    is_blind = ranks.rank != 0 and not appears(folder.path, token)
    if ranks.add_up(np.array([float(is_blind)]))[0]:
        hosts = _hosts(is_blind, ranks)
        more = f" and {len(hosts) - _MOST_NAMED} more" if len(hosts) > _MOST_NAMED else ""
        raise InputError(
            f"{folder.path}: the ranks on {', '.join(hosts[:_MOST_NAMED])}{more} do not see the "
            "folder that rank 0 has under this name. Choose one that all hosts share"
            f"{worded(' with -o', '')}."
        )

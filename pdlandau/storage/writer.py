"""Write a snapshot or a checkpoint, so that it appears whole or not at all.

With an MPI build of h5py all ranks write their particles collectively. Otherwise rank 0 takes
them in bounded pieces. Rank 0 adds the rest, and the digest of every dataset.
"""

import contextlib
import errno
import hashlib
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import StorageError, switch
from pdlandau.parallel.ranks import Ranks
from pdlandau.storage.format import HDF5_VERSIONS, digest_of, digest_of_dataset

PIECE_BYTES = 2**25  # The most that rank 0 holds of other ranks' particles.
_DOUBLE_BYTES = 8
_SPARE_BYTES = 2**16  # Beyond the particles, for HDF5's own tables.
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_WITH_GROUPS = h5py.h5p.create(h5py.h5p.LINK_CREATE)
_WITH_GROUPS.set_create_intermediate_group(True)
_UNTIMED = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
_UNTIMED.set_obj_track_times(False)


class Contents(NamedTuple):
    particles: dict[str, Floats]  # This rank's (rows, d, block) of each,
    total: int  # out of this many particles.
    arrays: Callable[[], dict[str, Any]]  # What rank 0 writes alone.
    attributes: Callable[[dict[str, str]], dict[str, Any]]  # From the datasets' digests.


class _Piece(NamedTuple):
    """A part of the (rows, particles, d) dataset ``name``. They come in the order of its bytes."""

    name: str
    rows: slice
    particles: slice
    values: Floats


def has_parallel_hdf5() -> bool:
    return bool(h5py.get_config().mpi)


def is_full(error: OSError) -> bool:
    return error.errno in _NO_SPACE


def failure(path: Path, error: Exception) -> StorageError:
    cause = getattr(error, "strerror", None) or error
    return StorageError(
        f"{path} could not be written ({cause}). Free some space or check the folder, then use "
        f"{switch('resume')}."
    )


class _ForgivingFile:
    """A file that keeps its first write error for later, as HDF5 cannot close a file after one."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[self._stream.write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int) -> int:
        try:
            self._stream.truncate(size)
        except OSError as error:
            self.error = self.error or error
        return size


@contextlib.contextmanager
def _serial_file(path: Path, append: bool) -> Iterator[Any]:
    with path.open("r+b" if append else "w+b", buffering=0) as stream:
        forgiving = _ForgivingFile(stream)
        try:
            with h5py.File(forgiving, "r+" if append else "w", libver=HDF5_VERSIONS) as file:
                yield file
        finally:
            if forgiving.error:
                raise forgiving.error
        os.fsync(stream.fileno())


def _create(file: Any, name: str, block: Floats, count: int) -> Any:
    rows, dimension, _ = block.shape
    return file.create_dataset(name, (rows, count, dimension), "f8")


def _add_array(file: Any, name: str, values: Any) -> None:
    """Through h5py's low level, which takes a third of the time for a small array."""
    stored = h5py.h5t.py_create(values.dtype)
    space = h5py.h5s.create_simple(values.shape)
    dataset = h5py.h5d.create(file.id, name.encode(), stored, space, _UNTIMED, _WITH_GROUPS)
    if values.size:
        dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, values, stored)


def _ranges(block: Floats, count: int) -> Iterator[tuple[slice, int, int]]:
    """Ranges of rows and of particles that hold at most ``PIECE_BYTES``."""
    rows, dimension, _ = block.shape
    particle_bytes = dimension * _DOUBLE_BYTES
    width = min(count, max(PIECE_BYTES // particle_bytes, 1))
    height = max(PIECE_BYTES // (particle_bytes * width), 1)
    for top in range(0, rows, height):
        bottom = min(top + height, rows)
        for start in range(0, count, width):
            yield slice(top, bottom), start, min(start + width, count)


def _write_collectively(path: Path, particles: dict[str, Floats], count: int, ranks: Ranks) -> None:
    first, last = ranks.block(count)
    collective = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    collective.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    file = h5py.File(path, "w", driver="mpio", comm=ranks.comm, libver=HDF5_VERSIONS)
    for name, block in particles.items():
        dataset = _create(file, name, block, count)
        for rows, start, stop in _ranges(block, count):
            start = max(start, first)
            stop = min(stop, last)
            target = dataset.id.get_space()
            if start < stop:
                mine = block[rows, :, start - first : stop - first]
                piece = np.ascontiguousarray(mine.transpose(0, 2, 1))
                source = h5py.h5s.create_simple(piece.shape)
                target.select_hyperslab((rows.start, start, 0), piece.shape)
            else:  # A rank with nothing to write must still take part.
                piece = np.zeros(1)
                source = h5py.h5s.create_simple((1,))
                source.select_none()
                target.select_none()
            dataset.id.write(source, target, piece, dxpl=collective)
    file.flush()
    file.close()


def _gathered(particles: dict[str, Floats], count: int, ranks: Ranks) -> Iterator[_Piece]:
    """On rank 0, all particles. Every rank must iterate to the end, as that is what sends them."""
    for name, block in particles.items():
        for rows, start, stop in _ranges(block, count):
            piece = ranks.to_root(block[rows].transpose(2, 0, 1), count, start, stop)
            yield _Piece(name, rows, slice(start, stop), piece.transpose(1, 0, 2))


def _reserve(path: Path, contents: Contents) -> bool:
    """Find a full disk now: in a collective write it could only be met by aborting.

    False where the file system cannot reserve room.
    """
    doubles = sum(math.prod(block.shape[:2]) for block in contents.particles.values())
    size = contents.total * doubles * _DOUBLE_BYTES + _SPARE_BYTES
    try:
        with path.open("wb") as stream:
            if hasattr(os, "posix_fallocate"):  # macOS has no such call.
                os.posix_fallocate(stream.fileno(), 0, size)
    except OSError as error:
        if not is_full(error):
            return False
        path.unlink(missing_ok=True)
        raise failure(path, error) from None
    return True


def _can_lock(path: Path) -> bool:
    """MPI's own writes take locks, and abort the job on a mount that has none."""
    import fcntl  # Windows has none, and only reads.

    try:
        with path.open("rb") as stream:
            fcntl.lockf(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


class Writer:
    """Every rank calls every method."""

    def __init__(self, ranks: Ranks, warn: Callable[[str], None]) -> None:
        self._ranks = ranks
        self._warn = warn
        self._is_collective = has_parallel_hdf5() and ranks.size > 1
        self._is_tried = False

    def _prepare_collective(self, partial: Path, contents: Contents) -> None:
        """Reserve the file, or give up writing together for the rest of this job."""
        ranks = self._ranks
        faults = np.zeros(2)

        def reserve() -> None:  # An outcome would be sent as a pickle.
            faults[0] = not _reserve(partial, contents)

        ranks.on_root(reserve)
        faults[1] = not (self._is_tried or _can_lock(partial))
        self._is_tried = True
        lacks_room, lacks_locks = ranks.add_up(faults)
        if lacks_room or lacks_locks:
            self._is_collective = False
            lack = "cannot reserve room" if lacks_room else "has no file locks"
            self._warn(
                f"the output folder's file system {lack}, which parallel HDF5 needs. Rank 0 writes "
                "each file alone."
            )

    def _finish(self, file: Any, pieces: Iterator[_Piece], contents: Contents) -> None:
        hashes = {}
        for piece in pieces:
            if piece.name not in hashes:
                dataset = _create(file, piece.name, contents.particles[piece.name], contents.total)
                hashes[piece.name] = hashlib.sha256()
            values = np.ascontiguousarray(piece.values)
            dataset[piece.rows, piece.particles] = values
            hashes[piece.name].update(values.data)
        digests = {
            name: hashes[name].hexdigest() if name in hashes else digest_of_dataset(file[name])
            for name in contents.particles
        }
        for name, given in contents.arrays().items():
            values = np.ascontiguousarray(given)
            _add_array(file, name, values)
            digests[name] = digest_of(values)
        file.attrs.update(contents.attributes(digests))

    def write(self, partial: Path, contents: Contents) -> None:
        ranks = self._ranks
        if self._is_collective:
            self._prepare_collective(partial, contents)
        if self._is_collective:
            try:
                _write_collectively(partial, contents.particles, contents.total, ranks)
            except (OSError, RuntimeError) as error:
                ranks.abort(f"error: {failure(partial, error)}")
        pieces = _gathered({} if self._is_collective else contents.particles, contents.total, ranks)
        problem = None
        if ranks.rank == 0:
            try:
                with _serial_file(partial, append=self._is_collective) as file:
                    self._finish(file, pieces, contents)
            except OSError as error:
                problem = failure(partial, error)
                with contextlib.suppress(OSError):
                    partial.unlink()
        for _ in pieces:  # The other ranks send here; after a failure, rank 0 still has to receive.
            pass

        def report() -> None:
            if problem:
                raise problem

        ranks.on_root(report)

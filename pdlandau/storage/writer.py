"""Write a snapshot or a checkpoint, so that it appears whole or not at all.

With an MPI build of h5py all ranks write their particles collectively. Otherwise rank 0 takes
them in bounded pieces. Rank 0 adds the rest, and renames the finished file into place.
"""

import contextlib
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import StorageError
from pdlandau.parallel.ranks import Ranks
from pdlandau.storage.format import HDF5_VERSIONS

PIECE_BYTES = 2**25  # The most that rank 0 holds of other ranks' particles.
_CHUNK_BYTES = 2**18  # Several fit in HDF5's cache of 1 MiB.
_DOUBLE_BYTES = 8
# Room beyond the particles, for part-filled chunks, checksums and HDF5's own tables.
_SPARE_FRACTION = 1 / 8
_SPARE_BYTES = 2**16


class _Piece(NamedTuple):
    """A part of the (rows, particles, d) dataset ``name``."""

    name: str
    rows: slice
    particles: slice
    values: Floats


def has_parallel_hdf5() -> bool:
    return bool(h5py.get_config().mpi)


def failure(path: Path, error: Exception) -> StorageError:
    cause = getattr(error, "strerror", None) or error
    return StorageError(
        f"{path} could not be written ({cause}). Free some space or check the folder, then use "
        "--resume."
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


def _chunk_length(length: int, bytes_each: int) -> int:
    """Cut an axis into chunks of nearly equal fill: a part-filled one takes its whole size."""
    chunks = math.ceil(length * bytes_each / _CHUNK_BYTES)
    return math.ceil(length / chunks)


def _create(file: Any, name: str, block: Floats, count: int) -> Any:
    rows, dimension, _ = block.shape
    particle_bytes = dimension * _DOUBLE_BYTES
    width = _chunk_length(count, particle_bytes)
    height = _chunk_length(rows, width * particle_bytes)
    return file.create_dataset(
        name, (rows, count, dimension), "f8", chunks=(height, width, dimension), fletcher32=True
    )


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


def _file_bytes(particles: dict[str, Floats], count: int) -> int:
    """A bound on the size of a file of these particles."""
    doubles_per_particle = sum(math.prod(block.shape[:2]) for block in particles.values())
    size = count * doubles_per_particle * _DOUBLE_BYTES
    return size + int(size * _SPARE_FRACTION) + _SPARE_BYTES


def _reserve(path: Path, size: int) -> None:
    """Find a full disk now: in a collective write it could only be met by aborting."""
    try:
        with path.open("wb") as stream:
            os.posix_fallocate(stream.fileno(), 0, size)
    except AttributeError:
        pass  # macOS has no such call.
    except OSError as error:
        path.unlink(missing_ok=True)
        raise failure(path, error) from None


def write_state(
    partial: Path,
    particles: dict[str, Floats],
    count: int,
    arrays: Callable[[], dict[str, Any]],
    attributes: dict[str, Any],
    ranks: Ranks,
) -> None:
    """Write each rank's (rows, d, block) ``particles`` and rank 0's ``arrays`` to ``partial``."""
    collective = has_parallel_hdf5() and ranks.size > 1
    if collective:
        ranks.on_root(lambda: _reserve(partial, _file_bytes(particles, count)))
        try:
            _write_collectively(partial, particles, count, ranks)
        except (OSError, RuntimeError) as error:
            ranks.abort(f"error: {failure(partial, error)}")
    pieces = _gathered({} if collective else particles, count, ranks)
    problem = None
    if ranks.rank == 0:
        try:
            with _serial_file(partial, append=collective) as file:
                for piece in pieces:
                    if piece.name not in file:
                        _create(file, piece.name, particles[piece.name], count)
                    file[piece.name][piece.rows, piece.particles] = piece.values
                for name, values in arrays().items():
                    file.create_dataset(name, data=values, fletcher32=values.size > 0)
                file.attrs.update(attributes)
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

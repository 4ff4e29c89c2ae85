"""Find a damaged global heap before HDF5 parses it.

HDF5 keeps text of variable length in global heaps, which have no checksum. It steps through a heap
by each object's size, so a size of zero holds it for ever, deaf to signals. The layout is that of
the HDF5 File Format Specification, "Global Heap".
"""

import contextlib
import functools
import io
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from pdlandau.errors import InputError

_SIGNATURE = b"GCOL\x01\0\0\0"
_HEADER = struct.Struct("<H6xQ")  # An object's index and size. The heap's own size lies likewise.
_FREE_SPACE = 0  # The index of the object whose size includes its header.
_ALIGNMENT = 8
_BLOCK_BYTES = 2**22


def _header_at(stream: BinaryIO, position: int) -> tuple[int, int]:
    stream.seek(position)
    return _HEADER.unpack(stream.read(_HEADER.size))


def _check_heap(stream: BinaryIO, start: int) -> None:
    """Raise ValueError unless each object leads on to the next, within the heap."""
    length = stream.seek(0, os.SEEK_END)
    position = start + _HEADER.size
    if position > length or (end := start + _header_at(stream, start)[1]) > length:
        return  # HDF5 itself refuses to read beyond the file.
    while position + _HEADER.size <= end:
        index, size = _header_at(stream, position)
        step = size if index == _FREE_SPACE else _HEADER.size + size + -size % _ALIGNMENT
        if not _HEADER.size <= step <= end - position:
            raise ValueError(f"its global heap is broken at byte {position}")
        position += step


class HeapCheckingReader(io.BufferedReader):
    """A file for h5py that checks each heap as HDF5 reads it, at no cost for a large file."""

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer)
        if bytes(memoryview(buffer)[: len(_SIGNATURE)]) == _SIGNATURE:
            after = self.tell()
            _check_heap(self, after - count)
            self.seek(after)
        return count


def _heap_starts(stream: BinaryIO) -> Iterator[int]:
    for offset in range(0, stream.seek(0, os.SEEK_END), _BLOCK_BYTES):
        stream.seek(offset)
        block = stream.read(_BLOCK_BYTES + len(_SIGNATURE) - 1)
        found = -1
        while (found := block.find(_SIGNATURE, found + 1)) >= 0:
            yield offset + found


def _linked_files(path: Path) -> list[Path]:
    """Those that HDF5 would open by itself, from where it looks for them."""
    names: set[str] = set()

    def note(name: bytes, link: Any) -> None:
        if link.type == h5py.h5l.TYPE_EXTERNAL:
            names.add(os.fsdecode(file.id.links.get_val(name)[0]))

    # Any other fault is for the file's reader to report, if it meets that fault.
    with contextlib.suppress(Exception), h5py.File(path, "r", locking=False) as file:
        file.id.links.visit(note, info=True)
    places = ((path.parent / name, path.parent / Path(name).name, Path(name)) for name in names)
    return [place.resolve() for each in places for place in each if os.path.isfile(place)]


@functools.cache  # A virtual dataset opens its source again for each of its parts.
def _check_file(path: Path, _version: tuple[int, int]) -> list[Path]:
    """Return the files that it links to."""
    try:
        with path.open("rb") as stream:
            for start in _heap_starts(stream):
                _check_heap(stream, start)
    except ValueError as error:
        raise InputError(f"{path}: it is damaged ({error}). Copy or save it again.") from None
    return _linked_files(path)


def require_whole_heaps(path: Path) -> None:
    """Check a user's HDF5 file and those that it links to, before a library opens it by name."""
    paths = [path]
    for each in paths:
        with contextlib.suppress(OSError):  # The reader reports it, if it needs that file.
            status = each.stat()
            linked = _check_file(each, (status.st_ino, status.st_ctime_ns))
            paths += sorted(set(linked) - set(paths))

"""HDF5 datasets, with the data that HDF5 would make up in silence refused."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from pdlandau.errors import InputError
from pdlandau.initial.files.stored_array import StoredArray, require_numbers, rows_named

_DEEPEST_SOURCE = 8  # Virtual datasets may be made of one another, even in a circle.


def open_hdf5(path: Path) -> Any:
    return h5py.File(path, "r", locking=False)


def label_of(entry: Any) -> str:
    return f"{entry.file.filename}: '{entry.name.lstrip('/')}'"


def member(group: Any, name: str) -> Any:
    """What a group holds under a name, which may be a link."""
    try:
        return group[name]
    except KeyError:
        link = group.get(name, getlink=True)
    if link is None:
        raise InputError(f"{label_of(group)} has no '{name}'. Check that the file is whole.")
    holder = f" in {link.filename}" if isinstance(link, h5py.ExternalLink) else ""
    raise InputError(
        f"{group.file.filename}: '{name}' is a link to '{link.path}'{holder}, which is missing. "
        "Put it back."
    )


def _beside(dataset: Any, name: str) -> Path:
    """Another file that a dataset needs, from where HDF5 looks for it."""
    own = Path(dataset.file.filename)
    if name == ".":
        return own
    for path in (own.parent / name, own.parent / Path(name).name, Path(name)):
        if path.is_file():
            return path
    raise InputError(
        f"{label_of(dataset)} takes data from {name}, which is missing. Put it back beside this "
        "file."
    )


def _box(space: Any) -> tuple[slice, ...]:
    """The least block that holds a selection."""
    if space.get_select_type() == h5py.h5s.SEL_ALL:
        return ()
    firsts, lasts = space.get_select_bounds()
    return tuple(slice(first, last + 1) for first, last in zip(firsts, lasts, strict=True))


def _is_unlimited(space: Any) -> bool:
    if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
        return False
    return any(h5py.h5s.UNLIMITED in part for part in space.get_regular_hyperslab())


def _mark_selection(marks: NDArray[np.bool_], space: Any, value: bool) -> None:
    if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS:
        marks[_box(space)] = value
    elif space.is_regular_hyperslab():
        by_axis = zip(*space.get_regular_hyperslab(), strict=True)
        places = [
            np.add.outer(start + stride * np.arange(count), np.arange(block)).ravel()
            for start, stride, count, block in by_axis
        ]
        marks[np.ix_(*places)] = value
    else:
        for firsts, lasts in space.get_select_hyper_blocklist():
            marks[tuple(map(slice, firsts, lasts + 1))] = value


def _require_source(dataset: Any, mapping: Any, depth: int) -> None:
    with open_hdf5(_beside(dataset, mapping.file_name)) as file:
        source = member(file, mapping.dset_name)
        require_numbers(label_of(source), source)
        unwritten = _unwritten(source, depth + 1)
        if _is_unlimited(mapping.vspace):
            _refuse_unwritten(source, unwritten)
            return
        if unwritten[_box(mapping.src_space)].size < mapping.vspace.get_select_npoints():
            raise InputError(
                f"{label_of(source)} is shorter than {label_of(dataset)} takes it to be. Write it "
                "again."
            )
        used = np.zeros_like(unwritten)
        _mark_selection(used, mapping.src_space, True)
        _refuse_unwritten(source, unwritten & used)


def _unmapped(dataset: Any, depth: int) -> NDArray[np.bool_]:
    if depth > _DEEPEST_SOURCE:
        raise InputError(f"{label_of(dataset)} is its own source. Store the numbers themselves.")
    unmapped = np.ones(dataset.shape, bool)
    for mapping in dataset.virtual_sources():
        if "%b" not in mapping.file_name + mapping.dset_name:  # A pattern ends at its first gap.
            _require_source(dataset, mapping, depth)
        if _is_unlimited(mapping.vspace):  # Its extent follows its sources.
            unmapped[...] = False
        else:
            _mark_selection(unmapped, mapping.vspace, False)
    return unmapped


def _beyond_raw_files(dataset: Any) -> NDArray[np.bool_]:
    """Of a dataset whose bytes lie in other files, which HDF5 pads with zeros."""
    absent = np.zeros(dataset.size, bool)
    start = 0
    for name, offset, size in dataset.external:
        held = max(_beside(dataset, name).stat().st_size - offset, 0)
        stop = min(start + size // dataset.dtype.itemsize, dataset.size)
        absent[start + held // dataset.dtype.itemsize : stop] = True
        start = stop
    return absent.reshape(dataset.shape)


def _unwritten(dataset: Any, depth: int = 0) -> NDArray[np.bool_]:
    if dataset.is_virtual:
        return _unmapped(dataset, depth)
    if dataset.external:
        return _beyond_raw_files(dataset)
    if not dataset.chunks:
        return np.full(dataset.shape, dataset.id.get_storage_size() == 0)
    chunk_count = math.prod(np.ceil(np.divide(dataset.shape, dataset.chunks)))
    stored_count = dataset.id.get_num_chunks()
    unwritten = np.full(dataset.shape, stored_count < chunk_count)

    def mark_written(chunk: Any) -> None:
        ends = np.add(chunk.chunk_offset, dataset.chunks)
        unwritten[tuple(map(slice, chunk.chunk_offset, ends))] = False

    if stored_count < chunk_count:
        dataset.id.chunk_iter(mark_written)
    return unwritten


def _refuse_unwritten(dataset: Any, unwritten: NDArray[np.bool_]) -> None:
    if unwritten.any():
        raise InputError(
            f"{label_of(dataset)} was never written in {rows_named(unwritten)}. Write the file "
            "again, or cut it to the rows that it holds."
        )


def stored_array(dataset: Any) -> StoredArray:
    require_numbers(label_of(dataset), dataset)
    _refuse_unwritten(dataset, _unwritten(dataset))
    values = np.asarray(dataset[()])
    if dataset.fillvalue:  # A fill value other than 0 shows the gaps inside a chunk, too.
        _refuse_unwritten(dataset, np.asarray(values == dataset.fillvalue))
    return StoredArray(label_of(dataset), values, dataset.attrs)

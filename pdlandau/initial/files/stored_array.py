"""One stored array, and what the CF conventions and openPMD let its attributes say of it.

Data that HDF5 would make up in silence are refused.
"""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.datum import MOST_PARTICLES
from pdlandau.initial.files.content import Unit, listed
from pdlandau.initial.files.heaps import require_whole_heaps
from pdlandau.keys.text import match_name

_NETCDF_FILL = 9.969209968386869e36  # What netCDF leaves in floats that were never written.
_DEEPEST_SOURCE = 8  # Virtual datasets may be made of one another, even in a circle.


class StoredArray(NamedTuple):
    label: str  # The file and the array, for messages.
    values: NDArray[Any]
    attributes: Mapping[str, Any]


def require_numbers(label: str, entry: Any) -> None:
    """Before an array is read."""
    if not hasattr(entry, "dtype") or entry.dtype.kind not in "fiu" or entry.shape is None:
        raise InputError(f"{label} is not an array of real numbers. Store floats.")
    if math.prod(entry.shape) > 3 * MOST_PARTICLES:
        raise InputError(f"{label} exceeds the limit of {MOST_PARTICLES:,} particles. Use fewer.")


def text_of(attribute: Any) -> str:
    value = np.ravel(attribute)[0] if np.size(attribute) else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def rows_named(marked: NDArray[np.bool_]) -> str:
    """The particles that have a mark, counted from 1, in either array order."""
    marked = np.atleast_1d(marked)
    along = int(np.argmax(marked.shape))
    by_particle = marked.any(axis=tuple(k for k in range(marked.ndim) if k != along))
    edges = np.flatnonzero(np.diff(by_particle, prepend=False, append=False))
    runs = [
        f"{start + 1} to {stop}" if stop > start + 1 else str(stop)
        for start, stop in edges.reshape(-1, 2)
    ]
    return f"{'rows' if by_particle.sum() > 1 else 'row'} {listed(runs)}"


def _attribute(array: StoredArray, name: str) -> Any:
    key = match_name(name, list(array.attributes))
    return array.attributes[key] if key else None


def _numbers(array: StoredArray, name: str) -> NDArray[Any]:
    """Those of an attribute; none if it is absent."""
    attribute = _attribute(array, name)
    if attribute is None:
        return np.empty(0)
    values = np.ravel(attribute)
    try:
        return values if values.dtype.kind in "fiu" else values.astype(float)
    except ValueError:
        raise InputError(f"{array.label}: its {name} is not a number. Correct it.") from None


def _number(array: StoredArray, name: str, default: float) -> float:
    values = np.unique(_numbers(array, name))
    if len(values) > 1 or not np.isfinite(values).all():
        raise InputError(f"{array.label}: its {name} is not one finite number. Correct it.")
    return float(values[0]) if len(values) else default


def is_unsigned(array: StoredArray) -> bool:
    """Classic netCDF has no unsigned types, and an attribute stands in for them."""
    return text_of(_attribute(array, "_Unsigned")).lower() == "true"


def _as_meant(array: StoredArray, values: NDArray[Any]) -> NDArray[Any]:
    if is_unsigned(array) and values.dtype.kind == "i":
        return values.view(values.dtype.str.replace("i", "u"))
    return values


def _refuse_missing(array: StoredArray, values: NDArray[Any]) -> None:
    """The marks and the bounds apply to the numbers as they are packed."""

    def stated(name: str) -> NDArray[Any]:
        numbers = _as_meant(array, _numbers(array, name))
        return numbers.astype(values.dtype) if values.dtype.kind == "f" else numbers

    def refuse(marked: NDArray[np.bool_], cause: str) -> None:
        if marked.any():
            raise InputError(
                f"{array.label} has no value in {rows_named(marked)}, {cause}. Fill in or remove "
                "those particles."
            )

    for name in ("_FillValue", "missing_value"):
        refuse(np.isin(values, stated(name)), f"by its {name}")
    if values.dtype.kind == "f":
        refuse(values == np.float64(_NETCDF_FILL), "which netCDF marks as never written")
    for least in [*stated("valid_min"), *stated("valid_range")[:1]]:
        refuse(values < least, "by its valid range")
    for most in [*stated("valid_max"), *stated("valid_range")[1:]]:
        refuse(values > most, "by its valid range")


def unpacked(array: StoredArray) -> Floats:
    """The numbers that the stored ones stand for, in the array's own unit."""
    packed = _as_meant(array, array.values)
    _refuse_missing(array, packed)
    values = np.asarray(packed, dtype=float)
    factor = _number(array, "scale_factor", 1.0)
    offset = _number(array, "add_offset", 0.0)
    return values if (factor, offset) == (1, 0) else values * factor + offset


def si_factor(array: StoredArray) -> float:
    factor = _number(array, "unitSI", 1.0)
    if factor <= 0:
        raise InputError(f"{array.label}: its unitSI is {factor:g}. Give a positive one.")
    return factor


def unit_of(array: StoredArray, parse: Callable[[str], Unit | None]) -> Unit | None:
    names = (_attribute(array, key) for key in ("units", "unit"))
    named = parse(next((text_of(name) for name in names if name is not None), ""))
    if _attribute(array, "unitSI") is None:
        return named
    factor = si_factor(array)
    if named and named.in_si and not math.isclose(named.in_si, factor, rel_tol=1e-6):
        raise InputError(
            f"{array.label}: its unit is {named.name}, but its unitSI is {factor:g}. Remove the "
            "wrong one."
        )
    return Unit(f"unitSI = {factor:g}", factor)


def open_hdf5(path: Path) -> Any:
    require_whole_heaps(path)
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

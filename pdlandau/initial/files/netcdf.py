"""What is netCDF's own: its classic formats, its default fills, and its dimensions in HDF5."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pdlandau.errors import InputError
from pdlandau.initial.files.stored_array import (
    StoredArray,
    is_unsigned,
    require_numbers,
    rows_named,
    text_of,
)

_CDF5_MARK = b"CDF\x05"
CLASSIC_MARKS = (b"CDF\x01", b"CDF\x02", _CDF5_MARK)  # netCDF-4 is HDF5.
# NC_FILL_* of netcdf.h. That of floats is refused in every format, when an array is unpacked.
_INTEGER_FILLS = {
    "i1": -(2**7) + 1,
    "i2": -(2**15) + 1,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
    "u1": 2**8 - 1,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_NAMESAKE_PREFIX = "_nc4_non_coord_"  # Of a variable that has the name of a dimension.
_PADDING = 2**16  # Bytes. The netCDF library reads a header in blocks, which may pass the end.

_Variables = tuple[list[str], Callable[[str], StoredArray]]  # Their names, and what loads one.


def _open_cdf5(path: Path, pad: bytes) -> Any:
    try:
        import netCDF4
    except ImportError:
        raise InputError(
            f"{path}: it is netCDF in the format CDF-5, which needs the package netCDF4. Install "
            "pdlandau[netcdf], or convert the file with nccopy -k nc4."
        ) from None
    file = netCDF4.Dataset("particles", memory=path.read_bytes() + pad * _PADDING)
    file.set_auto_maskandscale(False)
    return file


@contextmanager
def _cdf5_variables(path: Path) -> Iterator[_Variables]:
    """The library does not notice that a file is cut short, but two different paddings show it."""
    with _open_cdf5(path, b"\x00") as file, _open_cdf5(path, b"\xff") as twin:

        def load(name: str) -> StoredArray:
            label = f"{path}: '{name}'"
            require_numbers(label, file[name])
            values = file[name][...]
            if values.tobytes() != twin[name][...].tobytes():
                raise InputError(f"{label} goes beyond the file's end. Copy the file again.")
            return StoredArray(label, values, file[name].__dict__)

        yield list(file.variables), load


@contextmanager
def _scipy_variables(path: Path) -> Iterator[_Variables]:
    from scipy.io import netcdf_file  # Slow to import, and few files need it.

    with netcdf_file(path, mmap=False) as file:

        def load(name: str) -> StoredArray:
            variable = file.variables[name]
            array = StoredArray(f"{path}: '{name}'", variable.data, variable._attributes)
            require_numbers(array.label, array.values)
            return array

        yield list(file.variables), load


def classic_variables(path: Path, mark: bytes) -> AbstractContextManager[_Variables]:
    return _cdf5_variables(path) if mark == _CDF5_MARK else _scipy_variables(path)


def default_fill_notes(array: StoredArray) -> list[str]:
    """Refuse the integers that were never written, and warn of those that may not have been."""
    fill = _INTEGER_FILLS.get(array.values.dtype.str[1:])
    if fill is None or "_FillValue" in array.attributes:
        return []
    marked = array.values == fill
    if not marked.any():
        return []
    in_order = np.ravel(marked)
    finding = f"{array.label} has netCDF's default fill, {fill}, in {rows_named(marked)}"
    if array.values.itemsize == 1 or is_unsigned(array):  # The fill is a common number there.
        is_doubtful = bool(in_order[-2:].all())
    elif in_order[-1] or (in_order[1:] & in_order[:-1]).any():
        raise InputError(
            f"{finding}, which marks values that were never written. Fill in or remove those "
            "particles. If the values are real, give the variable another _FillValue."
        )
    else:  # Packing often maps the least value to the fill.
        is_doubtful = True
    note = f"{finding}, which is read as a number. If it was never written, remove the particle."
    return [note] if is_doubtful else []


def _is_bare_dimension(file: Any, name: str) -> bool:
    if not isinstance(file.get(name, getlink=True), h5py.HardLink):
        return False
    return text_of(file[name].attrs.get("NAME", "")).startswith(_BARE_DIMENSION)


def variable_names(file: Any) -> dict[str, str]:
    """The names in an HDF5 file, by those that its writer gave. netCDF-4 adds and alters some."""
    stored = [name for name in file if not _is_bare_dimension(file, name)]
    return {name.removeprefix(_NAMESAKE_PREFIX): name for name in stored}

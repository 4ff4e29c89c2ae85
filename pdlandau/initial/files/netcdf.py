"""What is netCDF's own: its classic formats, its default fills, and its dimensions in HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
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


def _open_cdf5(path: Path) -> Any:
    try:
        import netCDF4
    except ImportError:
        raise InputError(
            f"{path}: it is netCDF in the format CDF-5, which needs the package netCDF4. Install "
            "pdlandau[netcdf], or convert the file with nccopy -k nc4."
        ) from None
    # From a disk, the library would pad a file that is cut short with zeros.
    file = netCDF4.Dataset("particles", memory=path.read_bytes())
    file.set_auto_maskandscale(False)
    return file


@contextmanager
def classic_variables(path: Path, mark: bytes) -> Iterator[dict[str, Any]]:
    from scipy.io import netcdf_file  # Slow to import, and few files need it.

    with _open_cdf5(path) if mark == _CDF5_MARK else netcdf_file(path, mmap=False) as file:
        yield file.variables


def classic_array(label: str, variable: Any) -> StoredArray:
    """A variable of either library, still packed."""
    if not hasattr(variable, "ncattrs"):
        require_numbers(label, variable.data)
        return StoredArray(label, variable.data, variable._attributes)
    require_numbers(label, variable)
    try:
        values = variable[...]
    except (OSError, RuntimeError):
        raise InputError(f"{label} goes beyond the file's end. Copy the file again.") from None
    return StoredArray(label, values, variable.__dict__)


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
        is_doubtful = in_order[-2:].all()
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

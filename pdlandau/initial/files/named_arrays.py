"""Particles from files of named arrays: .npz, plain HDF5 and netCDF."""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.files.content import AXES, Found, listed, unused_notes
from pdlandau.initial.files.hdf5 import member, stored_array
from pdlandau.initial.files.stored_array import StoredArray, require_numbers, unit_of, unpacked
from pdlandau.initial.files.units import density_unit, speed_unit
from pdlandau.keys.text import match_name

MOST_FILE_BYTES = 2**32
NETCDF_MARKS = (b"CDF\x01", b"CDF\x02")  # Of the classic formats. netCDF-4 is HDF5.


def _velocity_names(path: Path, names: list[str]) -> list[str]:
    if whole := match_name("velocities", names):
        return [whole]
    x, y, z = (match_name(axis, names) for axis in AXES)
    if not (x and y):
        raise InputError(
            f"{path}: it holds {listed(names)}, but no 'velocities'. Store an (N, d) array under "
            "that name, or the arrays vx, vy and optionally vz."
        )
    return [x, y, z] if z else [x, y]


def _side_by_side(path: Path, columns: list[Floats]) -> Floats:
    shapes = [column.shape for column in columns]
    if len(set(shapes)) > 1 or columns[0].squeeze().ndim > 1:
        raise InputError(
            f"{path}: its velocity components have the shapes {shapes}. Give N values of each."
        )
    return np.column_stack([column.ravel() for column in columns])


def _from_arrays(path: Path, names: list[str], load: Callable[[str], StoredArray]) -> Found:
    velocity_names = _velocity_names(path, names)
    weight_name = match_name("weights", names) or match_name("weight", names)
    parts = [load(name) for name in velocity_names]
    values = [unpacked(part) for part in parts]
    weights = load(weight_name) if weight_name else None
    unused = [name for name in names if name not in (*velocity_names, weight_name)]
    return Found(
        velocities=values[0] if len(values) == 1 else _side_by_side(path, values),
        weights=unpacked(weights) if weights else None,
        notes=unused_notes(path, unused),
        units=[unit_of(part, speed_unit) for part in parts],
        weight_unit=unit_of(weights, density_unit) if weights else None,
    )


def _in_memory(path: Path, name: str, values: Any, attributes: dict[str, Any]) -> StoredArray:
    label = f"{path}: '{name}'"
    require_numbers(label, values)
    return StoredArray(label, values, attributes)


def read_npz(path: Path) -> Found:
    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > MOST_FILE_BYTES:
            raise InputError(
                f"{path}: it unpacks to over {MOST_FILE_BYTES:,} bytes. Use fewer particles."
            )
    with np.load(path, allow_pickle=False) as arrays:
        return _from_arrays(
            path, list(arrays), lambda name: _in_memory(path, name, arrays[name], {})
        )


def read_plain_hdf5(path: Path, file: Any) -> Found:
    def load(name: str) -> StoredArray:
        return stored_array(member(file, name))

    found = _from_arrays(path, list(file), load)
    if any(found.units):
        return found
    # The file as a whole may state the velocities' unit.
    unit = unit_of(StoredArray(str(path), np.empty(0), file.attrs), speed_unit)
    return found._replace(units=[unit]) if unit and unit.in_si else found


def read_classic_netcdf(path: Path) -> Found:
    from scipy.io import netcdf_file  # Slow to import, and few files need it.

    with netcdf_file(path, mmap=False) as file:

        def load(name: str) -> StoredArray:
            variable = file.variables[name]
            return _in_memory(path, name, variable.data, variable._attributes)

        return _from_arrays(path, list(file.variables), load)

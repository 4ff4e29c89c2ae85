"""Particles from a user's file: tell its format, and check what it holds.

Files of named arrays are read here: .npz, plain HDF5 and netCDF.
"""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.files.content import (
    AXES,
    ParticleFile,
    density_unit,
    listed,
    speed_unit,
    unused_notes,
)
from pdlandau.initial.files.csv_table import read_csv
from pdlandau.initial.files.netcdf import (
    CLASSIC_MARKS,
    classic_variables,
    default_fill_notes,
    variable_names,
)
from pdlandau.initial.files.openpmd import Selection, file_of_series, is_openpmd, read_openpmd
from pdlandau.initial.files.stored_array import (
    StoredArray,
    member,
    open_hdf5,
    require_numbers,
    stored_array,
    unit_of,
    unpacked,
)
from pdlandau.keys.text import match_name, require_file

MOST_FILE_BYTES = 2**32
_DIMENSIONS = (2, 3)
_FASTEST = 1e60
_FEWEST_BLANK = 2  # One last particle may well be at rest.
_NO_CHOICE = Selection()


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


def _from_arrays(path: Path, names: list[str], load: Callable[[str], StoredArray]) -> ParticleFile:
    velocity_names = _velocity_names(path, names)
    weight_name = match_name("weights", names) or match_name("weight", names)
    parts = [load(name) for name in velocity_names]
    values = [unpacked(part) for part in parts]
    weights = load(weight_name) if weight_name else None
    unused = [name for name in names if name not in (*velocity_names, weight_name)]
    return ParticleFile(
        velocities=values[0] if len(values) == 1 else _side_by_side(path, values),
        weights=unpacked(weights) if weights else None,
        notes=unused_notes(path, unused),
        units=[unit_of(part, speed_unit) for part in parts],
        weight_unit=unit_of(weights, density_unit) if weights else None,
    )


def read_npz(path: Path) -> ParticleFile:
    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > MOST_FILE_BYTES:
            raise InputError(
                f"{path}: it unpacks to over {MOST_FILE_BYTES:,} bytes. Use fewer particles."
            )
    with np.load(path, allow_pickle=False) as arrays:

        def load(name: str) -> StoredArray:
            array = StoredArray(f"{path}: '{name}'", arrays[name], {})
            require_numbers(array.label, array.values)
            return array

        return _from_arrays(path, list(arrays), load)


def read_plain_hdf5(path: Path, file: Any) -> ParticleFile:
    names = variable_names(file)
    found = _from_arrays(path, list(names), lambda name: stored_array(member(file, names[name])))
    if any(found.units):
        return found
    # The file as a whole may state the velocities' unit.
    unit = unit_of(StoredArray(str(path), np.empty(0), file.attrs), speed_unit)
    return found._replace(units=[unit]) if unit and unit.in_si else found


def read_classic_netcdf(path: Path, mark: bytes) -> ParticleFile:
    notes = []
    with classic_variables(path, mark) as (names, load_packed):

        def load(name: str) -> StoredArray:
            array = load_packed(name)
            notes.extend(default_fill_notes(array))
            return array

        found = _from_arrays(path, names, load)
    return found._replace(notes=[*found.notes, *notes])


def _upright(
    origin: str, velocities: Floats, weight_count: int | None, dimension: int | None
) -> tuple[Floats, list[str]]:
    """(N, d) from either order, as MATLAB, Julia and Fortran store (d, N); and any doubt."""
    orders = [velocities, velocities.T] if velocities.ndim == 2 and velocities.size else []
    orders = [each for each in orders if each.shape[1] in _DIMENSIONS]
    if not orders:
        raise InputError(
            f"{origin}: velocities has the shape {velocities.shape}. Give (N, 2) or (N, 3), with "
            "N ≥ 1."
        )
    orders = [each for each in orders if len(each) == weight_count] or orders
    orders = [each for each in orders if each.shape[1] == dimension] or orders
    if len(orders) == 1:
        return orders[0], []
    rows, columns = velocities.shape
    remedy = "transpose it" if rows == columns else f"set particles.dimension = {rows}"
    note = (
        f"{origin}: each row of the {rows} × {columns} velocities is read as a particle. If each "
        f"column is one, {remedy}."
    )
    return velocities, [note]


def _checked(origin: str, velocities: Floats, weights: Floats | None) -> ParticleFile:
    count = len(velocities)
    if weights is None:
        weights = np.full(count, 1 / count)
    if weights.shape not in ((count,), (count, 1), (1, count)):
        raise InputError(
            f"{origin}: weights has the shape {weights.shape}. Give one for each of the {count} "
            "particles."
        )
    weights = weights.ravel()
    for good, fault in (
        (np.isfinite(weights), "a weight that is NaN or not finite"),
        (weights >= 0, "a negative weight"),
        ((np.abs(velocities) < _FASTEST).all(axis=1), "a velocity that is NaN or not finite"),
    ):
        if not good.all():
            raise InputError(
                f"{origin}: particle {np.argmin(good) + 1} has {fault}. Correct or remove it."
            )
    if not weights.any():
        raise InputError(f"{origin}: every weight is zero. Give positive weights, or none.")
    return ParticleFile(velocities, weights)


def checked_particles(
    origin: str, velocities: Floats, weights: Floats | None, dimension: int | None = None
) -> ParticleFile:
    """Arrays in either order, as particles. ``origin`` starts each message."""
    weight_count = None if weights is None else weights.size
    velocities, notes = _upright(origin, velocities, weight_count, dimension)
    return _checked(origin, velocities, weights)._replace(notes=notes)


def _blank_tail_notes(path: Path, velocities: Floats) -> list[str]:
    """Where an array was made whole and filled in part, only its zeros show it."""
    moving = np.flatnonzero(velocities.any(axis=1))
    if not len(moving) or len(velocities) - moving[-1] <= _FEWEST_BLANK:
        return []
    return [
        f"{path}: rows {moving[-1] + 2} to {len(velocities)} are all zero, and are read as "
        "particles at rest. If they were never written, remove them."
    ]


def _read(path: Path, dimension: int | None, choice: Selection) -> ParticleFile:
    suffix = path.suffix.lower()
    if suffix == ".npz":
        return read_npz(path)
    if suffix in (".h5", ".hdf5", ".hdf") or h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            if is_openpmd(file):
                return read_openpmd(path, file, choice)
            return read_plain_hdf5(path, file)
    with path.open("rb") as stream:
        mark = stream.read(4)
    return read_classic_netcdf(path, mark) if mark in CLASSIC_MARKS else read_csv(path, dimension)


def read_particles(
    path: Path, dimension: int | None, choice: Selection = _NO_CHOICE
) -> ParticleFile:
    """Read and check a file. ``dimension`` only settles what the file leaves open."""
    if path.suffix.lower() in (".bp", ".bp4", ".bp5"):
        raise InputError(f"{path}: ADIOS files are not read. Convert it to .h5 with openpmd-pipe.")
    if path.suffix.lower() == ".json":
        raise InputError(f"{path}: JSON is not read. Convert openPMD to .h5 with openpmd-pipe.")
    path = file_of_series(path, choice.iteration)
    require_file(path, MOST_FILE_BYTES)
    try:
        found = _read(path, dimension, choice)
    except InputError:
        raise
    except Exception as error:  # Each format's library has its own kinds, and all mean the same.
        raise InputError(
            f"{path}: cannot be read ({error}). Save it again as .npz, HDF5 or CSV."
        ) from None
    if choice != _NO_CHOICE and not found.momenta:
        raise InputError(
            f"{path}: it is not an openPMD file, so it has no species or iterations. Remove those "
            "keys."
        )
    has_named_axes = found.momenta or len(found.units) > 1
    if has_named_axes and len(found.velocities):
        particles = _checked(str(path), found.velocities, found.weights)
    else:
        particles = checked_particles(str(path), found.velocities, found.weights, dimension)
    notes = [*found.notes, *particles.notes, *_blank_tail_notes(path, particles.velocities)]
    return found._replace(velocities=particles.velocities, weights=particles.weights, notes=notes)

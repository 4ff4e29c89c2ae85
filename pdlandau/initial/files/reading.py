"""Particles from a user's file: tell its format, and check what it holds."""

from pathlib import Path

import h5py
import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.files import named_arrays
from pdlandau.initial.files.content import Found
from pdlandau.initial.files.content import ParticleFile as ParticleFile
from pdlandau.initial.files.csv_table import read_csv
from pdlandau.initial.files.hdf5 import open_hdf5
from pdlandau.initial.files.openpmd import Selection, is_openpmd, read_openpmd
from pdlandau.keys.text import require_file

_DIMENSIONS = (2, 3)
_FASTEST = 1e60
_FEWEST_BLANK = 2  # One last particle may well be at rest.
_NO_CHOICE = Selection()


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


def _checked_weights(origin: str, weights: Floats | None, count: int) -> Floats:
    if weights is None:
        return np.full(count, 1 / count)
    if weights.shape not in ((count,), (count, 1), (1, count)):
        raise InputError(
            f"{origin}: weights has the shape {weights.shape}. Give one for each of the {count} "
            "particles."
        )
    return weights.ravel()


def _checked(origin: str, velocities: Floats, weights: Floats | None) -> ParticleFile:
    weights = _checked_weights(origin, weights, len(velocities))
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


def _is_classic_netcdf(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) in named_arrays.NETCDF_MARKS


def _read(path: Path, dimension: int | None, choice: Selection) -> Found:
    suffix = path.suffix.lower()
    if suffix == ".npz":
        return named_arrays.read_npz(path)
    if suffix in (".h5", ".hdf5", ".hdf") or h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            if is_openpmd(file):
                return read_openpmd(path, file, choice)
            return named_arrays.read_plain_hdf5(path, file)
    if _is_classic_netcdf(path):
        return named_arrays.read_classic_netcdf(path)
    return read_csv(path, dimension)


def read_particles(
    path: Path, dimension: int | None, choice: Selection = _NO_CHOICE
) -> ParticleFile:
    """Read and check a file. ``dimension`` only settles what the file leaves open."""
    if path.suffix.lower() in (".bp", ".bp4", ".bp5"):
        raise InputError(f"{path}: ADIOS files are not read. Convert it to .h5 with openpmd-pipe.")
    require_file(path, named_arrays.MOST_FILE_BYTES)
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
    return particles._replace(
        notes=[*found.notes, *particles.notes, *_blank_tail_notes(path, particles.velocities)],
        units=found.units,
        weight_unit=found.weight_unit,
        momenta=found.momenta,
    )

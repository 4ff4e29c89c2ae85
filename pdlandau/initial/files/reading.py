"""Particles from a user's .npz, HDF5 or CSV file."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.datum import MOST_PARTICLES
from pdlandau.initial.files.csv_table import read_csv
from pdlandau.keys.text import match_name, require_file

MOST_FILE_BYTES = 2**32


class ParticleFile(NamedTuple):
    velocities: Floats  # (N, d)
    weights: Floats
    unread: list[str]  # Columns or arrays of other names.


def _array(path: Path, arrays: Mapping[str, Any], name: str) -> Floats:
    entry = arrays[name]
    if not hasattr(entry, "dtype") or entry.dtype.kind not in "fiu":
        raise InputError(f"{path}: '{name}' is not an array of real numbers. Store floats.")
    if math.prod(entry.shape) > 3 * MOST_PARTICLES:
        raise InputError(
            f"{path}: '{name}' exceeds the limit of {MOST_PARTICLES:,} particles. Use fewer."
        )
    return np.asarray(entry[()], dtype=float)


def _from_arrays(path: Path, arrays: Mapping[str, Any]) -> tuple[Floats, Floats | None, list[str]]:
    names = list(arrays)
    velocities, weights = (
        match_name("velocities", names),
        match_name("weights", names) or match_name("weight", names),
    )
    if velocities is None:
        raise InputError(
            f"{path}: it holds {names}, but no 'velocities'. Store an (N, d) array under that name."
        )
    unread = [name for name in names if name not in (velocities, weights)]
    return (
        _array(path, arrays, velocities),
        _array(path, arrays, weights) if weights else None,
        unread,
    )


def _read(path: Path, dimension: int | None) -> tuple[Floats, Floats | None, list[str]]:
    if path.suffix.lower() == ".npz":
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_FILE_BYTES:
                raise InputError(
                    f"{path}: it unpacks to over {MOST_FILE_BYTES:,} bytes. Use fewer particles."
                )
        with np.load(path, allow_pickle=False) as arrays:
            return _from_arrays(path, arrays)
    if path.suffix.lower() in (".h5", ".hdf5", ".hdf") or h5py.is_hdf5(path):
        with h5py.File(path, "r", locking=False) as file:
            return _from_arrays(path, file)
    return read_csv(path, dimension)


def read_particles(path: Path, dimension: int | None) -> ParticleFile:
    """Read and check a file. ``dimension`` only tells what three unnamed columns are."""
    require_file(path, MOST_FILE_BYTES)
    try:
        velocities, weights, unread = _read(path, dimension)
    except InputError:
        raise
    except Exception as error:  # Each format's library has its own kinds, and all mean the same.
        raise InputError(
            f"{path}: cannot be read ({error}). Save it again as .npz, HDF5 or CSV."
        ) from None
    if velocities.ndim != 2 or velocities.shape[1] not in (2, 3) or not len(velocities):
        raise InputError(
            f"{path}: velocities has the shape {velocities.shape}. Give (N, 2) or (N, 3), with N "
            "≥ 1."
        )
    count = len(velocities)
    weights = np.full(count, 1 / count) if weights is None else weights
    if weights.shape != (count,):
        raise InputError(
            f"{path}: weights has the shape {weights.shape}. Give one for each of the {count} "
            "particles."
        )
    for good, fault in (
        ((np.abs(velocities) < 1e60).all(axis=1), "a velocity that is NaN or not finite"),
        (np.isfinite(weights), "a weight that is NaN or not finite"),
        (weights >= 0, "a negative weight"),
    ):
        if not good.all():
            raise InputError(
                f"{path}: particle {np.argmin(good) + 1} has {fault}. Correct or remove it."
            )
    if not weights.any():
        raise InputError(f"{path}: every weight is zero. Give positive weights, or none.")
    return ParticleFile(velocities, weights, unread)

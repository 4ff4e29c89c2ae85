"""A snapshot's particles as an openPMD 1.1 file."""

import os
import re
import uuid
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pdlandau import __version__
from pdlandau.analysis.stored_run import Inputs, PlasmaState, StoredRun, find_time
from pdlandau.arrays import Floats
from pdlandau.errors import InputError, StorageError
from pdlandau.initial.files.openpmd import DENSITY_ATTRIBUTE, MOMENTUM_DIMENSION, SOFTWARE
from pdlandau.keys.sites import Sites
from pdlandau.keys.text import match_name
from pdlandau.plasma.constants import CHARGE, LIGHT_SPEED
from pdlandau.storage.folder import Folder

_ONLY_SPECIES = "particles"  # The name of a species that has none.
# Powers of length, mass, time, current and three more.
_NO_DIMENSION = (0, 0, 0, 0, 0, 0, 0)
_DIMENSIONS = {
    "position": (1, 0, 0, 0, 0, 0, 0),
    "positionOffset": (1, 0, 0, 0, 0, 0, 0),
    "momentum": MOMENTUM_DIMENSION,
    "mass": (0, 1, 0, 0, 0, 0, 0),
    "charge": (0, 0, 1, 1, 0, 0, 0),
    "weighting": _NO_DIMENSION,
}


class Exported(NamedTuple):
    time: float
    inputs: dict[str, float]
    counts: dict[str, int]  # By the species' names in the file.
    notes: list[str]


def _lorentz_factors(velocities: Floats) -> Floats:
    squares = np.square(velocities / LIGHT_SPEED).sum(axis=1, keepdims=True)
    if (squares >= 1).any():
        raise InputError(
            f"species: {(squares >= 1).sum()} particles are faster than light, and so have no "
            "momentum γmv. Export another species."
        )
    return 1 / np.sqrt(1 - squares)


def _write_component(parent: Any, name: str, values: Floats | float, count: int) -> None:
    if np.ndim(values):
        component = parent.create_dataset(name, data=values)
    else:
        component = parent.create_group(name)
        component.attrs["value"] = float(values)
        component.attrs["shape"] = np.array([count], np.uint64)
    component.attrs["unitSI"] = 1.0


def _write_species(
    group: Any, run: StoredRun, sample: PlasmaState, number: int, inputs: dict[str, float]
) -> None:
    """In SI units, if the run has any."""
    velocities, weights = sample.particles(number)
    count = len(weights)
    clouds = sample.of_species(number)
    density = float(sum(cloud.density for cloud in clouds))
    mass = float(clouds[0].mass)
    lorentz_factors = np.ones(1)
    member = run.case.members[number]
    if member.charge:  # Only a plasma's species have one.
        mass *= CHARGE  # A plasma is solved with masses in eV/(m/s)².
        lorentz_factors = _lorentz_factors(velocities)
        site = Sites(list(inputs), np.array([list(inputs.values())]), lambda _: str(inputs))
        charge = site.finite(f"{member.prefix}charge", member.charge)[0] * CHARGE
        _write_component(group, "charge", charge, count)
    group.attrs[DENSITY_ATTRIBUTE] = density
    for axis, momenta in zip("xyz", (lorentz_factors * mass * velocities).T, strict=False):
        _write_component(group, f"momentum/{axis}", momenta, count)
        # The standard demands positions, which a homogeneous plasma does not have.
        _write_component(group, f"position/{axis}", 0.0, count)
        _write_component(group, f"positionOffset/{axis}", 0.0, count)
    # The particles in a unit volume. A test species has none, and keeps its shares.
    _write_component(group, "weighting", weights * (density or 1.0), count)
    _write_component(group, "mass", mass, count)
    for name, record in group.items():
        dimension = _DIMENSIONS[name] if run.case.plasma else _NO_DIMENSION
        record.attrs["unitDimension"] = np.array(dimension, float)
        record.attrs["timeOffset"] = 0.0
        record.attrs["macroWeighted"] = np.uint32(name == "weighting")
        record.attrs["weightingPower"] = 0.0 if name.startswith("position") else 1.0


def _write_series(file: Any, inputs: dict[str, float]) -> None:
    texts = {
        "openPMD": "1.1.0",
        "basePath": "/data/%T/",
        "particlesPath": "particles/",
        "iterationEncoding": "groupBased",
        "iterationFormat": "/data/%T/",
        "software": SOFTWARE,
        "softwareVersion": __version__,
        "date": datetime.now().astimezone().strftime("%Y-%m-%d %H:%M:%S %z"),
    }
    if inputs:
        texts["comment"] = ", ".join(f"{name} = {value!r}" for name, value in inputs.items())
    for name, text in texts.items():
        # The standard wants ASCII of a fixed length.
        file.attrs[name] = np.bytes_(text.encode("ascii", "backslashreplace"))
    file.attrs["openPMDextension"] = np.uint32(0)


def _chosen_species(run: StoredRun, species: str | None) -> tuple[dict[str, int], list[str]]:
    """Their places in the run, by their names in the file; and notes on the others."""
    only = run.species_number(species)
    chosen: dict[str, int] = {}
    notes = []
    for number, member in enumerate(run.case.members):
        if only not in (None, number):
            continue
        if not member.has_particles:
            notes.append(f"{member.name} is a Maxwellian, with no particles, and is left out.")
            continue
        own_name = member.name if run.species else _ONLY_SPECIES
        name = re.sub(r"[^A-Za-z0-9_]", "_", own_name)  # All that the standard allows.
        while name in chosen:
            name += "_"
        if name != own_name:
            notes.append(f"{own_name} is written as {name}, since openPMD limits names.")
        chosen[name] = number
    if not chosen:
        raise InputError(
            "species: a Maxwellian has no particles to export. Choose a species whose model is "
            '"particles".'
        )
    return chosen, notes


def _check_target(run: StoredRun, path: Path, overwrite: bool) -> None:
    if path.suffix != ".h5":
        raise InputError(f"{path}: openPMD's readers know HDF5 by the ending .h5. Give it that.")
    if not os.path.lexists(path):
        return
    if path.resolve() in [state.resolve() for state in Folder(run.folder).states()]:
        raise InputError(f"{path}: this is one of the run's own files. Choose another name.")
    if not overwrite:
        raise InputError(f"{path}: it exists already. Choose another name, or add --overwrite.")


def export_openpmd(
    run: StoredRun,
    path: Path,
    t: float | None = None,
    inputs: Inputs = None,
    species: str | None = None,
    overwrite: bool = False,
) -> Exported:
    """By default the last snapshot, the inputs' means, and every species that has particles."""
    _check_target(run, path, overwrite)
    snapshot = len(run.times) - 1 if t is None else find_time(run.times, t, "snapshot")
    time = float(run.times[snapshot])
    values = dict(zip(run.inputs, run.expansion.means[0].tolist(), strict=True))
    for name, value in (inputs or {}).items():
        values[match_name(name, run.inputs) or name] = value
    numbers, notes = _chosen_species(run, species)
    sample = run.sample(time, values)
    step = run.step_before(time)

    # A failure must leave neither half a file, nor an earlier one damaged.
    partial = path.with_name(f".pdlandau-{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with h5py.File(partial, "w", locking=False) as file:
            _write_series(file, values)
            iteration = file.create_group(f"data/{snapshot}")
            iteration.attrs["time"] = time
            iteration.attrs["dt"] = step
            iteration.attrs["timeUnitSI"] = 1.0
            for name, number in numbers.items():
                group = iteration.create_group(f"particles/{name}")
                _write_species(group, run, sample, number, values)
        partial.replace(path)
    except (OSError, RuntimeError) as error:
        raise StorageError(
            f"{path} could not be written ({error}). Free some space, or check the folder."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
    counts = {name: run.progress.counts[number] for name, number in numbers.items()}
    return Exported(time, values, counts, notes)

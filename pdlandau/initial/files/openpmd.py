"""One species of an openPMD file in HDF5."""

from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.datum import MOST_PARTICLES
from pdlandau.initial.files.content import Momenta, ParticleFile, listed
from pdlandau.initial.files.stored_array import (
    StoredArray,
    label_of,
    member,
    si_factor,
    stored_array,
    text_of,
    unpacked,
)
from pdlandau.keys.text import match_name

SOFTWARE = "pdlandau"
DENSITY_ATTRIBUTE = "numberDensity"  # Of a species. The standard has no place for it.
MOMENTUM_DIMENSION = (1, 1, -1, 0, 0, 0, 0)  # Powers of length, mass, time and four more.
_ALIVE = 1  # The particleStatus of a particle that is not lost.


class Selection(NamedTuple):
    """What the case asks for. None will do where the file has only one."""

    species: str | None = None
    iteration: int | None = None


def is_openpmd(file: Any) -> bool:
    return "openPMD" in file.attrs


def _chosen(path: Path, key: str, wanted: str | None, choices: list[str]) -> str:
    if not choices:
        raise InputError(f"{path}: it holds no particles. Give a file that does.")
    if wanted is None and len(choices) == 1:
        return choices[0]
    if wanted is not None and (name := match_name(wanted, choices)):
        return name
    fault = f"more than one {key}" if wanted is None else f"no {key} '{wanted}'"
    raise InputError(f"{path}: it has {fault}. Set the key {key} to one of: {listed(choices, 20)}.")


def _iteration(path: Path, file: Any, wanted: int | None) -> Any:
    base_path = text_of(file.attrs.get("basePath", "/data/%T/"))
    parent = file.get(base_path.partition("%T")[0], {})
    numbered = {str(int(name)): name for name in parent if name.isdecimal()}
    if parent and not numbered and wanted is None:  # It has one state, and no number for it.
        return parent
    asked = None if wanted is None else str(wanted)
    return member(parent, numbered[_chosen(path, "iteration", asked, sorted(numbered, key=int))])


def _species(path: Path, file: Any, choice: Selection) -> Any:
    iteration = _iteration(path, file, choice.iteration)
    particles = iteration.get(text_of(file.attrs.get("particlesPath", "particles/")), {})
    if "momentum" in particles:  # Beam codes leave out the level of the species.
        return particles
    return member(particles, _chosen(path, "species", choice.species, list(particles)))


def _component(entry: Any) -> Floats:
    """(N,) in SI units."""
    if isinstance(entry, h5py.Dataset):
        array = stored_array(entry)
    elif "value" in entry.attrs and "shape" in entry.attrs:  # The same for every particle.
        count = int(np.prod(entry.attrs["shape"], dtype=float))
        if count > MOST_PARTICLES:
            raise InputError(f"{label_of(entry)} has over {MOST_PARTICLES:,} particles. Use fewer.")
        value = np.ravel(entry.attrs["value"])[0]
        array = StoredArray(label_of(entry), np.broadcast_to(value, count), entry.attrs)
    else:
        raise InputError(f"{label_of(entry)} holds no values. Check that the file is whole.")
    return unpacked(array).ravel() * si_factor(array)


def _for_each(entry: Any, count: int) -> Floats:
    values = _component(entry)
    is_constant = not isinstance(entry, h5py.Dataset)
    if len(values) != count and not (is_constant and len(values) == 1):
        raise InputError(
            f"{label_of(entry)} has {len(values):,} values for {count:,} particles. Check that "
            "the file is whole."
        )
    return np.broadcast_to(values, count)


def _of_one_particle(record: Any, values: Floats, weighting: Floats | None) -> Floats:
    """A record may hold the sum over all the particles that a macroparticle stands for."""
    if not np.any(record.attrs.get("macroWeighted", 0)):
        return values
    power = np.ravel(record.attrs.get("weightingPower", 1.0))[0]
    if weighting is None and power:
        raise InputError(
            f"{label_of(record)} is of whole macroparticles, but there is no weighting. Write "
            "that record too."
        )
    return values if weighting is None else values / weighting**power


def _axes(momentum: Any) -> list[str]:
    axes = sorted(momentum) if isinstance(momentum, h5py.Group) else []
    if axes not in (["x", "y"], ["x", "y", "z"]):
        raise InputError(
            f"{label_of(momentum)} has the components {listed(axes)}. Write x, y and z."
        )
    return axes


def _is_in_si(file: Any, momentum: Any) -> bool | None:
    dimension = tuple(momentum.attrs.get("unitDimension", ()))
    if dimension == MOMENTUM_DIMENSION:
        return True
    if any(dimension):
        raise InputError(
            f"{label_of(momentum)} has another unitDimension than kg m/s. Write it as a momentum."
        )
    # Other writers leave zeros where they mean to say nothing.
    return False if text_of(file.attrs.get("software", "")) == SOFTWARE else None


def read_openpmd(path: Path, file: Any, choice: Selection) -> ParticleFile:
    species = _species(path, file, choice)
    momentum = member(species, "momentum")
    axes = _axes(momentum)
    count = max(len(_component(member(momentum, axis))) for axis in axes)
    if not count:
        raise InputError(f"{label_of(species)} has no particles. Choose another species or time.")

    def scalar(name: str) -> Floats | None:
        return _for_each(member(species, name), count) if name in list(species) else None

    weighting = scalar("weighting")
    if weighting is None:
        weighting = scalar("weight")  # As Smilei and beam codes name it.
    # A particle of no weight has no momentum to recover, if the file holds their product.
    kept = np.ones(count, bool) if weighting is None else weighting != 0
    if (status := scalar("particleStatus")) is not None:
        kept &= status == _ALIVE
    if not kept.any():
        raise InputError(f"{label_of(species)}: every particle is lost or has no weight.")
    weighting = None if weighting is None else weighting[kept]

    def single(record: Any, component: Any) -> Floats:
        return _of_one_particle(record, _for_each(component, count)[kept], weighting)

    momenta = np.column_stack([single(momentum, momentum[axis]) for axis in axes])
    offset = species.get("momentumOffset", {})
    for axis in set(axes) & set(offset):
        momenta[:, axes.index(axis)] += single(offset, member(offset, axis))
    mass = member(species, "mass") if "mass" in list(species) else None
    density = species.attrs.get(DENSITY_ATTRIBUTE)
    left_out = count - len(momenta)
    note = f"{path}: {left_out:,} particles that are lost or have no weight are left out."
    return ParticleFile(
        velocities=momenta,
        weights=weighting,
        notes=[note] if left_out else [],
        momenta=Momenta(
            masses=None if mass is None else single(mass, mass),
            density=None if density is None else float(density),
            in_si=_is_in_si(file, momentum),
        ),
    )

"""One species of an openPMD file in HDF5."""

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.datum import MOST_PARTICLES
from pdlandau.initial.files.content import SAME_MASS, Momenta, ParticleFile, listed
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
from pdlandau.plasma.names import look_up

SOFTWARE = "pdlandau"
DENSITY_ATTRIBUTE = "numberDensity"  # Of a species. The standard has no place for it.
MOMENTUM_DIMENSION = (1, 1, -1, 0, 0, 0, 0)  # Powers of length, mass, time and four more.
_ALIVE = 1  # The particleStatus of a particle that is not lost.
_RECORDS = ("momentum", "position", "weighting", "weight")
_ITERATION_FIELD = re.compile(r"%(?:0(\d{1,2}))?T")  # As in data_%T.h5, or data_%06T.h5.
_MOST_UNSTORED = 1_000_000  # Particles that a file may declare without a byte for each.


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


def file_of_series(path: Path, iteration: int | None) -> Path:
    """The file that a pattern's %T stands for. Any other path stands for itself."""
    field = _ITERATION_FIELD.search(path.name)
    if not field or os.path.lexists(path):
        return path
    before = re.escape(path.name[: field.start()])
    after = re.escape(path.name[field.end() :])
    pattern = re.compile(f"{before}([0-9]{{{field[1] or 1},}}){after}")
    files: dict[str, list[Path]] = {}
    for file in sorted(path.parent.glob("*")):
        if parts := pattern.fullmatch(file.name):
            files.setdefault(str(int(parts[1])), []).append(file)
    if not files:
        raise InputError(f"{path}: no file matches this pattern. Check the path.")
    number = _chosen_iteration(path, iteration, files)
    first, *others = files[number]
    if others:
        raise InputError(
            f"{path}: both {first.name} and {others[0].name} are iteration {number}. Name one."
        )
    return first


def _chosen_iteration(path: Path, wanted: int | None, numbers: Iterable[str]) -> str:
    asked = None if wanted is None else str(wanted)
    return _chosen(path, "iteration", asked, sorted(numbers, key=int))


def _iteration(path: Path, file: Any, wanted: int | None) -> tuple[Any, list[str]]:
    """Its group, and any doubt."""
    base_path = text_of(file.attrs.get("basePath", "/data/%T/"))
    parent = file.get(base_path.partition("%T")[0], {})
    numbered = {str(int(name)): name for name in parent if name.isdecimal()}
    if numbered or not parent:
        return member(parent, numbered[_chosen_iteration(path, wanted, numbered)]), []
    # The variable-based encoding and beam codes keep one state, in no group of its own.
    if "snapshot" in parent.attrs:
        _chosen_iteration(path, wanted, [str(np.ravel(parent.attrs["snapshot"])[-1])])
    elif wanted is not None:
        return parent, [f"{path}: its only iteration has no number, and is taken to be {wanted}."]
    return parent, []


def mass_of_type(name: str) -> float | None:
    """In u, of a speciesType such as electron or #3He. None if the name does not settle it."""
    if not name:
        return None
    if isotope := re.fullmatch(r"#(\d+)([A-Z][a-z]?)", name):
        name = f"{isotope[2]}-{isotope[1]} 0+"
    try:
        return look_up(name).mass
    except ValueError:
        return None


def _species_type(species: Any) -> str:
    return text_of(species.attrs.get("speciesType", ""))


def _holds_records(group: Any) -> bool:
    """Whether it is a species. A species may have a record's name, but no record has records."""

    def is_record(entry: Any) -> bool:
        return isinstance(entry, h5py.Dataset) or not any(name in entry for name in _RECORDS)

    return any(is_record(member(group, name)) for name in _RECORDS if name in group)


def _species(path: Path, file: Any, iteration: Any, wanted: str | None) -> Any:
    particles = iteration.get(text_of(file.attrs.get("particlesPath", "particles/")), {})
    if not _holds_records(particles):
        return member(particles, _chosen(path, "species", wanted, list(particles)))
    # Beam codes leave out the level of the species, so only its type can contradict the case.
    stated = _species_type(particles)
    if wanted and stated:
        masses = [mass_of_type(name) for name in (stated, wanted.removesuffix("s"))]
        if masses[0] and masses[1] and not math.isclose(masses[0], masses[1], rel_tol=SAME_MASS):
            raise InputError(
                f"{path}: its speciesType is '{stated}', but the key species asks for '{wanted}'. "
                "Give another file, or correct the key."
            )
    return particles


def _component(entry: Any) -> Floats:
    """(N,) in SI units. A constant takes no memory."""
    if isinstance(entry, h5py.Dataset):
        array = stored_array(entry)
        return unpacked(array).ravel() * si_factor(array)
    if "value" not in entry.attrs or "shape" not in entry.attrs:
        raise InputError(f"{label_of(entry)} holds no values. Check that the file is whole.")
    count = int(np.prod(entry.attrs["shape"], dtype=float))
    if count > MOST_PARTICLES:
        raise InputError(f"{label_of(entry)} has over {MOST_PARTICLES:,} particles. Use fewer.")
    array = StoredArray(label_of(entry), np.ravel(entry.attrs["value"])[:1], entry.attrs)
    return np.broadcast_to(unpacked(array) * si_factor(array), count)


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


def _count(path: Path, species: Any, components: list[Any]) -> int:
    """The particles that the momentum's components hold, before any memory is taken for them."""
    stored = [each for each in components if isinstance(each, h5py.Dataset)]
    count = max(len(_component(each)) for each in stored or components)
    if not count:
        raise InputError(f"{label_of(species)} has no particles. Choose another species or time.")
    if not stored and count > max(_MOST_UNSTORED, path.stat().st_size):
        raise InputError(
            f"{label_of(species)} declares {count:,} particles, but stores just one momentum for "
            f"them all. Write each one's momentum, or declare at most {_MOST_UNSTORED:,}."
        )
    return count


def read_openpmd(path: Path, file: Any, choice: Selection) -> ParticleFile:
    iteration, notes = _iteration(path, file, choice.iteration)
    species = _species(path, file, iteration, choice.species)
    if "momentum" not in list(species):
        raise InputError(
            f"{label_of(species)} has no momentum record. Write the file again with the momenta."
        )
    momentum = member(species, "momentum")
    axes = _axes(momentum)
    components = [member(momentum, axis) for axis in axes]
    count = _count(path, species, components)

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

    momenta = np.column_stack([single(momentum, each) for each in components])
    offset = species.get("momentumOffset", {})
    for axis in set(axes) & set(offset):
        momenta[:, axes.index(axis)] += single(offset, member(offset, axis))
    mass = member(species, "mass") if "mass" in list(species) else None
    density = species.attrs.get(DENSITY_ATTRIBUTE)
    if left_out := count - len(momenta):
        notes.append(
            f"{path}: {left_out:,} particles that are lost or have no weight are left out."
        )
    return ParticleFile(
        velocities=momenta,
        weights=weighting,
        notes=notes,
        momenta=Momenta(
            masses=None if mass is None else single(mass, mass),
            density=None if density is None else float(density),
            in_si=_is_in_si(file, momentum),
            stored_unit=si_factor(StoredArray(str(path), np.empty(0), components[0].attrs)),
            species_type=_species_type(species),
        ),
    )

"""The user's own particles, in their order: from a file, or from a Python program's arrays."""

import hashlib
import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.components import AT_REST
from pdlandau.initial.datum import Affine, Datum, Group, Population, Request, Size
from pdlandau.initial.epsilon import measured_size
from pdlandau.initial.files.content import ParticleFile
from pdlandau.initial.files.conversion import density_of, from_momenta, in_case_units
from pdlandau.initial.files.openpmd import Selection
from pdlandau.initial.files.reading import checked_particles, read_particles
from pdlandau.keys.expression import Expression
from pdlandau.keys.values import FilePath, PerAxis, whole

_UNSCALED = [Expression(1.0)]


def _digest(content: ParticleFile) -> str:
    return hashlib.sha256(content.velocities.T.tobytes() + content.weights.tobytes()).hexdigest()


def population_of(
    content: ParticleFile,
    request: Request,
    scale: list[Expression] | None = None,
    shift: list[Expression] | None = None,
) -> Population:
    """Particles in the case's units, as one cloud whose density is the sum of their weights."""
    scale = scale or _UNSCALED
    sites = request.sites
    velocities = Affine(
        points=np.ascontiguousarray(content.velocities.T),
        scales=sites.per_axis(f"{request.key}.scale", scale, request.dimension),
        shifts=sites.per_axis(f"{request.key}.shift", shift or AT_REST, request.dimension),
    )
    density = math.fsum(content.weights)
    group = Group(velocities, content.weights / density, np.ones(sites.count))
    population = Population(
        [group], density=density, digest=_digest(content), notes=list(content.notes)
    )
    if not request.following:
        factors = [(each, 2 / len(scale)) for each in scale]
        population.fixed_size = measured_size([group], factors, request)
    return population


class File(Datum):
    """v = scale · v_file + shift."""

    path: FilePath
    species: str | None = None
    iteration: Annotated[int, whole(0, 2**63 - 1)] | None = None
    scale: PerAxis | None = None
    shift: PerAxis | None = None
    _content: ParticleFile | None = None

    @property
    def can_be_placed_again(self) -> bool:
        return False

    def given_size(self, key: str, dimension: int | None) -> Size:
        choice = Selection(self.species, self.iteration)
        try:
            self._content = read_particles(Path(self.path), dimension, choice)
        except InputError as error:
            raise InputError(f"{key}.path: {error}") from None
        return Size(*self._content.velocities.shape)

    def populate(self, request: Request) -> Population:
        assert self._content
        stored = self._content
        self._content = None  # The case goes to every rank, and need not carry a second copy.
        if stored.momenta:
            content = from_momenta(self.path, stored, request, has_scale=bool(self.scale))
        else:
            content = in_case_units(self.path, stored, request, has_scale=bool(self.scale))
        population = population_of(content, request, self.scale, self.shift)
        if content is not stored:  # Runs of release 0.1.0 hold that of the numbers as written.
            population.digest = _digest(stored)
        if self.density is None:
            population.density = density_of(self.path, content, request, population.density)
        return population


def _real_array(given: Any) -> Floats:
    if hasattr(given, "unit") or hasattr(given, "magnitude"):
        raise ValueError("it carries a unit. Give plain numbers in the case's units.")
    if np.ma.is_masked(given):
        raise ValueError("some of its values are masked. Remove those particles.")
    array = np.asarray(given)
    if array.dtype.kind not in "fiu":
        raise ValueError("it is not an array of real numbers. Give one of floats.")
    return array.astype(float)


_Array = Annotated[Any, PlainValidator(_real_array), Field(exclude=True)]


class Arrays(Datum):
    """The case does not store them: the first snapshot does."""

    velocities: _Array = None
    weights: _Array = None
    _content: ParticleFile | None = None

    @property
    def can_be_placed_again(self) -> bool:
        return False

    def given_size(self, key: str, dimension: int | None) -> Size:
        if self.velocities is None:
            raise InputError(
                f"{key}.velocities: this key is missing. Give an (N, d) array, in pdlandau.run."
            )
        self._content = checked_particles(key, self.velocities, self.weights, dimension)
        return Size(*self._content.velocities.shape)

    def populate(self, request: Request) -> Population:
        assert self._content
        return population_of(self._content, request)

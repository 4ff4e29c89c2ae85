"""Particles from a file, in its order: v = scale · v_file + shift."""

import hashlib
import math
from pathlib import Path

import numpy as np

from pdlandau.errors import InputError
from pdlandau.initial.components import AT_REST
from pdlandau.initial.datum import Affine, Datum, Group, Population, Request, Size
from pdlandau.initial.epsilon import measured_size
from pdlandau.initial.files.reading import ParticleFile, read_particles
from pdlandau.keys.expression import Expression
from pdlandau.keys.values import FilePath, PerAxis

_UNSCALED = [Expression(1.0)]


class File(Datum):
    path: FilePath
    scale: PerAxis | None = None
    shift: PerAxis | None = None
    _content: ParticleFile | None = None

    @property
    def can_be_placed_again(self) -> bool:
        return False

    def given_size(self, key: str, dimension: int | None) -> Size:
        try:
            self._content = read_particles(Path(self.path), dimension)
        except InputError as error:
            raise InputError(f"{key}.path: {error}") from None
        return Size(*self._content.velocities.shape)

    def populate(self, request: Request) -> Population:
        assert self._content
        content = self._content
        self._content = None  # The case goes to every rank, and need not carry a second copy.
        points = np.ascontiguousarray(content.velocities.T)
        density = math.fsum(content.weights)
        scale = self.scale or _UNSCALED
        sites = request.sites
        scales = sites.per_axis(f"{request.key}.scale", scale, request.dimension)
        shifts = sites.per_axis(f"{request.key}.shift", self.shift or AT_REST, request.dimension)
        group = Group(
            Affine(points, scales, shifts), content.weights / density, np.ones(sites.count)
        )

        population = Population([group], density=density)
        population.digest = hashlib.sha256(points.tobytes() + content.weights.tobytes()).hexdigest()
        if content.unread:
            population.notes.append(f"{self.path}: {', '.join(content.unread)} is not used.")
        if not request.following:
            factors = [(each, 2 / len(scale)) for each in scale]
            population.fixed_size = measured_size([group], factors, request)
        return population

"""The plasma at one time, and at one value of the inputs."""

import functools
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import PARTICLES, Cloud
from pdlandau.initial.placement.lattice import on_lattice
from pdlandau.initial.placement.shapes import GAUSSIAN, Placed

_MAXWELLIAN_POINTS = 32_000  # They average even a step in the speed to about 1 %.


@functools.cache
def _unit_maxwellian(dimension: int) -> Placed:
    return on_lattice(GAUSSIAN, _MAXWELLIAN_POINTS, dimension, 1)


def _as_particles(cloud: Cloud) -> tuple[Floats, Floats]:
    if cloud.model == PARTICLES:
        return cloud.points, cloud.weights
    unit = _unit_maxwellian(len(cloud.points))
    return cloud.flow[:, None] + np.sqrt(cloud.variance) * unit.points, unit.weights


class PlasmaState(NamedTuple):
    clouds: list[Cloud]
    fractions: Floats  # Each cloud's share of its species.
    following: bool  # Whether the blobs follow the clouds.

    def of_species(self, species: int | None) -> list[Cloud]:
        """None is all of them."""
        return [cloud for cloud in self.clouds if species in (None, cloud.species)]

    def shares(self, species: int | None) -> Floats:
        """Of those clouds, among the particles of that species, even if it has no density."""
        if species is not None:
            return self.fractions[[cloud.species == species for cloud in self.clouds]]
        densities = np.array([cloud.density for cloud in self.clouds])
        return densities / densities.sum()

    def particles(self, species: int | None) -> tuple[Floats, Floats]:
        """(N, d) velocities, and weights that sum to 1. A Maxwellian gives a fine lattice."""
        points, weights = zip(*map(_as_particles, self.of_species(species)), strict=True)
        shared = [share * own for share, own in zip(self.shares(species), weights, strict=True)]
        return np.vstack([each.T for each in points]), np.concatenate(shared)

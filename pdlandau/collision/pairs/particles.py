"""Particles as the pair sum sees them."""

from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.mesh.ordering import take_columns
from pdlandau.compiled.simd import LANES
from pdlandau.compiled.workspace import padded, scratch


@dataclass(frozen=True)
class Particles:
    """(d, N) velocities and scores, (N,) weights, and the blobs' variance."""

    points: Floats
    scores: Floats
    weights: Floats
    epsilon: float

    @property
    def count(self) -> int:
        return len(self.weights)

    @property
    def dimension(self) -> int:
        return len(self.points)

    def subset(self, members: Integers) -> "Particles":
        return Particles(
            self.points.take(members, axis=1),
            self.scores.take(members, axis=1),
            self.weights[members],
            self.epsilon,
        )

    def pack(self, name: str, order: Integers) -> Floats:
        """Rows v, F and w of the particles in ``order``, aligned and padded with zeros."""
        size = self.dimension
        packed = scratch(name, (2 * size + 1, padded(len(order) + LANES)))
        take_columns(self.points, order, packed[:size])
        take_columns(self.scores, order, packed[size:-1])
        take_columns(self.weights[np.newaxis], order, packed[-1:])
        packed[:, len(order) :] = 0.0
        return packed

"""Particles as the pair sum sees them."""

from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.mesh.ordering import take_columns
from pdlandau.compiled.simd import LANES
from pdlandau.compiled.workspace import padded, scratch

_SCALAR_ROWS = 3


@dataclass(frozen=True)
class Particles:
    """The particles of one species, or some of them."""

    points: Floats  # (d, N)
    scores: Floats  # (d, N)
    weights: Floats  # (N,)
    epsilon: float  # The variance of the narrowest blobs.
    # (2, N): each particle's part of the squared softening radius, and the number of its cloud.
    softening: Floats | None = None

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
            None if self.softening is None else self.softening.take(members, axis=1),
        )

    def pack(self, name: str, order: Integers) -> Floats:
        """The particles in ``order``, as rows that are aligned and padded with zeros.

        The rows are v (d of them), F (d), w, and the two of ``softening``, if there is any.
        """
        size = self.dimension
        packed = scratch(name, (2 * size + _SCALAR_ROWS, padded(len(order) + LANES)))
        take_columns(self.points, order, packed[:size])
        take_columns(self.scores, order, packed_scores(packed))
        take_columns(self.weights[np.newaxis], order, packed[2 * size : 2 * size + 1])
        if self.softening is not None:
            take_columns(self.softening, order, packed[2 * size + 1 :])
        packed[:, len(order) :] = 0.0
        return packed


def packed_dimension(packed: Floats) -> int:
    return (len(packed) - _SCALAR_ROWS) // 2


def packed_scores(packed: Floats) -> Floats:
    size = packed_dimension(packed)
    return packed[size : 2 * size]


def packed_weights(packed: Floats) -> Floats:
    return packed[2 * packed_dimension(packed)]

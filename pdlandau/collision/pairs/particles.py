"""Particles as the pair sum sees them."""

import math
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.mesh.ordering import take_columns
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.simd import LANES
from pdlandau.compiled.workspace import padded, scratch
from pdlandau.parallel.blocks import BlockOwnership

_SCALAR_ROWS = 3
_NO_SOFTENING = np.empty((0, 0))


@kernel
def _pack(
    points: Floats, scores: Floats, weights: Floats, softening: Floats, order: Integers, out: Floats
) -> None:
    size = len(points)
    take_columns(points, order, out)
    take_columns(scores, order, out[size:])
    for i in range(len(order)):
        out[2 * size, i] = weights[order[i]]
    take_columns(softening, order, out[2 * size + 1 :])
    for row in range(len(out)):
        for i in range(len(order), out.shape[1]):
            out[row, i] = 0.0


@dataclass(slots=True)
class Particles:
    """The particles of one species, or some of them."""

    points: Floats  # (d, N)
    scores: Floats  # (d, N)
    weights: Floats  # (N,)
    epsilon: float  # The variance of the narrowest blobs.
    # (2, N): each particle's part of the squared softening radius, and the number of its cloud.
    softening: Floats | None = None
    # The order and the edges of its orbits, if the plasma has a symmetry.
    orbits: tuple[Integers, Integers] | None = None
    # Of the widest cloud, to which the softening is fitted. At degree 1 it is fitted to none.
    variance: float = math.inf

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
            variance=self.variance,
        )

    def gathered(self, ownership: BlockOwnership) -> "Particles":
        """All the particles, of which these are one rank's block."""
        return Particles(
            ownership.whole(self.points),
            ownership.whole(self.scores),
            ownership.whole(self.weights[None])[0],
            self.epsilon,
            None if self.softening is None else ownership.whole(self.softening),
            variance=self.variance,
        )

    def pack(self, name: str, order: Integers) -> Floats:
        """The particles in ``order``, as rows that are aligned and padded with zeros.

        The rows are v (d of them), F (d), w, and the two of ``softening``, if there is any.
        """
        packed = empty_packed(name, self.dimension, len(order))
        softening = _NO_SOFTENING if self.softening is None else self.softening
        _pack(self.points, self.scores, self.weights, softening, order, packed)
        return packed


def empty_packed(name: str, dimension: int, count: int) -> Floats:
    return scratch(name, (2 * dimension + _SCALAR_ROWS, padded(count + LANES)))


def packed_dimension(packed: Floats) -> int:
    return (len(packed) - _SCALAR_ROWS) // 2


def packed_scores(packed: Floats) -> Floats:
    size = packed_dimension(packed)
    return packed[size : 2 * size]


def packed_weights(packed: Floats) -> Floats:
    return packed[2 * packed_dimension(packed)]

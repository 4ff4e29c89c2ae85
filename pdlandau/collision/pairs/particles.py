"""Particles as the pair sum sees them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdlandau.arrays import Floats, Integers, NodeIndex
from pdlandau.collision.mesh.ordering import take_columns
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.simd import LANES
from pdlandau.compiled.workspace import padded, scratch
from pdlandau.parallel.ownership import Ownership

_SCALAR_ROWS = 3


@kernel
def _pack(
    points: Floats, scores: Floats, weights: Floats, softening: Floats, order: Integers, out: Floats
) -> None:
    size = points.shape[1]
    for node in range(len(out)):
        rows = out[node]
        take_columns(points[node], order, rows)
        take_columns(scores[node], order, rows[size:])
        take_columns(weights[node : node + 1], order, rows[2 * size :])
        take_columns(softening[node], order, rows[2 * size + 1 :])
        rows[:, len(order) :] = 0.0


@dataclass(slots=True)
class Particles:
    """The particles of one species, or some of them. All but the orbits may have a node axis."""

    points: Floats  # (d, N)
    scores: Floats  # (d, N)
    weights: Floats  # (N,)
    epsilon: Any  # The variance of the narrowest blobs.
    # (2, N): each particle's part of the squared softening radius, and the number of its cloud.
    softening: Floats | None = None
    # The order and the edges of its orbits, if the plasma has a symmetry.
    orbits: tuple[Integers, Integers] | None = None
    # Of the widest cloud, to which the softening is fitted. At degree 1 it is fitted to none.
    variance: Any = math.inf

    @property
    def count(self) -> int:
        return self.points.shape[-1]

    @property
    def dimension(self) -> int:
        return self.points.shape[-2]

    def _changed(self, change: Callable[[Floats], Floats]) -> "Particles":
        return replace(
            self,
            points=change(self.points),
            scores=change(self.scores),
            weights=change(self.weights),
            softening=None if self.softening is None else change(self.softening),
        )

    def at(self, index: NodeIndex) -> "Particles":
        found = self._changed(lambda values: values[index])
        found.epsilon = np.asarray(self.epsilon)[index]
        found.variance = np.asarray(self.variance)[index]
        return found

    def subset(self, members: Integers) -> "Particles":
        return replace(self._changed(lambda values: values.take(members, axis=-1)), orbits=None)

    def gathered(self, ownership: Ownership) -> "Particles":
        """All the particles, of which these are the ones that this rank owns."""
        return self._changed(ownership.whole)

    def pack(self, name: str, order: Integers) -> Floats:
        """A batch's particles in ``order``, as rows that are aligned and padded with zeros.

        A node's rows are v (d of them), F (d), w, and the two of ``softening``, if there is any.
        """
        nodes = len(self.points)
        packed = empty_packed(name, nodes, self.dimension, len(order))
        softening = np.empty((nodes, 0, 0)) if self.softening is None else self.softening
        _pack(self.points, self.scores, self.weights, softening, order, packed)
        return packed


def empty_packed(name: str, nodes: int, dimension: int, count: int) -> Floats:
    return scratch(name, (nodes, 2 * dimension + _SCALAR_ROWS, padded(count + LANES)))


def packed_dimension(packed: Floats) -> int:
    return (packed.shape[-2] - _SCALAR_ROWS) // 2


def packed_scores(packed: Floats) -> Floats:
    size = packed_dimension(packed)
    return packed[size : 2 * size]


def packed_weights(packed: Floats) -> Floats:
    return packed[2 * packed_dimension(packed)]

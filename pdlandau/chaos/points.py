"""Loose values of the inputs, each of which is solved by itself."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.expansion import Batch, Expansion


class Points(Expansion):
    """They determine no polynomial, and the solver asks for none where each node is a mode."""

    def __init__(self, like: Expansion, points: Floats) -> None:
        bases = dict(zip(like.names, like.bases, strict=True))
        super().__init__(bases, points, np.zeros(points.shape, dtype=np.int64))
        self.weights = np.full(len(points), 1 / len(points))

    def to_nodes(self, coefficients: Floats, batch: Batch | None = None) -> Floats:
        raise TypeError("loose points have no modes")

    def to_modes(self, values: Floats, batch: Batch | None = None) -> Floats:
        raise TypeError("loose points have no modes")

    def derivative(self, coefficients: Floats, axis: int) -> Floats:
        raise TypeError("loose points have no modes")

    def squared_errors(self, modes: Floats) -> Floats:
        raise TypeError("loose points have no modes")

"""Loose values of the inputs, each of which is solved by itself."""

from typing import NoReturn

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.expansion import Expansion


class Points(Expansion):
    """They determine no polynomial, and the solver asks for none where each node is a mode."""

    def __init__(self, like: Expansion, points: Floats) -> None:
        bases = dict(zip(like.names, like.bases, strict=True))
        super().__init__(bases, points, np.zeros(points.shape, dtype=np.int64))
        self.weights = np.full(len(points), 1 / len(points))

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("loose points have no modes")

    to_nodes = to_modes = derivative = squared_errors = _refuse

"""The inputs' laws, in coordinates where their density is known.

A law gives only its quantiles. A bounded input's coordinate is its probability, and an unbounded
one's the normal score of that. Both are linear in the usual laws, so a straight ridge stays so.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from pdlandau.arrays import Floats
from pdlandau.chaos.expansion import Expansion

_REACH = 7.5  # In normal scores. Beyond it a probability rounds to 1.
_SCORES = np.linspace(-_REACH, _REACH, 4097)  # Quantiles are tabulated here, as some are slow.


class Prior:
    def __init__(self, expansion: Expansion) -> None:
        self._laws = [basis.distribution for basis in expansion.bases]
        self.size = len(self._laws)
        self.is_bounded = np.array([math.isfinite(law.upper - law.lower) for law in self._laws])
        self.widths = np.where(self.is_bounded, 1 / math.sqrt(12), 1.0)  # Standard deviations.
        self._knots = np.where(self.is_bounded[:, None], ndtr(_SCORES), _SCORES)
        self._quantiles = [law.quantile(ndtr(_SCORES)) for law in self._laws]

    def from_cube(self, probabilities: Floats) -> Floats:
        """The (K, inputs) coordinates of points in the unit cube."""
        return np.where(self.is_bounded, probabilities, ndtri(probabilities))

    def to_cube(self, coordinates: Floats) -> Floats:
        return np.where(self.is_bounded, coordinates, ndtr(coordinates))

    def log_density(self, coordinates: Floats) -> Floats:
        """Up to a constant."""
        is_inside = (coordinates >= self._knots[:, 0]) & (coordinates <= self._knots[:, -1])
        return np.where(is_inside.all(axis=1), -(coordinates**2 @ ~self.is_bounded) / 2, -np.inf)

    def inputs(self, coordinates: Floats) -> list[Floats]:
        """Each input's values. A law on finitely many values takes none between them."""
        parts = zip(self._laws, self._knots, self._quantiles, coordinates.T, strict=True)
        return [
            law.quantile(own) if law.highest_degree and knots[0] > 0 else np.interp(own, knots, z)
            for law, knots, z, own in parts
        ]

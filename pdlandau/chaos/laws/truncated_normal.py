"""A normal law cut to [lower, upper]. Its polynomials have no closed form."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy import special

from pdlandau.arrays import Floats
from pdlandau.chaos.distributions import Distribution, Recurrence
from pdlandau.chaos.law import Law, require_ordered
from pdlandau.chaos.measure import lanczos
from pdlandau.keys.values import Bound, Number, Positive

_LEGENDRE_POINTS = 600  # Three for each node of the largest rule.
# The density counts as 0 beyond y² = origin² + 400 + 8 · degree. It has fallen by e⁻²⁰⁰ at degree
# 0, and the polynomials of a normal law have their zeros within y² = 4 · degree.
_SQUARED_REACH = 400
_SQUARED_REACH_PER_DEGREE = 8


class TruncatedNormal(Law):
    mean: Number
    std: Positive
    lower: Bound
    upper: Bound

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        require_ordered(self.lower, self.upper)
        return self

    def make_distribution(self) -> Distribution:
        cut = _CutNormal(
            lower=(self.lower - self.mean) / self.std,
            upper=(self.upper - self.mean) / self.std,
        )
        return Distribution(
            shift=self.mean + self.std * cut.origin,
            scale=self.std * cut.unit,
            lower=self.lower,
            upper=self.upper,
            recurrence=cut.recurrence,
            standard_quantile=cut.quantile,
        )


@dataclass(frozen=True)
class _CutNormal:
    """x = (y − origin)/unit, for a standard normal y in [lower, upper]."""

    lower: float
    upper: float

    @property
    def origin(self) -> float:
        """Where the density is largest."""
        return min(max(0.0, self.lower), self.upper)

    @property
    def unit(self) -> float:
        return min(self.upper - self.lower, 1.0)

    def recurrence(self, count: int) -> Recurrence:
        origin = self.origin
        reach = math.sqrt(origin**2 + _SQUARED_REACH + _SQUARED_REACH_PER_DEGREE * count)
        low = max(self.lower, -reach) - origin
        high = min(self.upper, reach) - origin
        points, weights = special.roots_legendre(_LEGENDRE_POINTS)
        offsets = (low + high) / 2 + (high - low) / 2 * points
        root_density = np.exp(-offsets * (offsets + 2 * origin) / 4)  # It is 1 at the origin.
        return lanczos(offsets / self.unit, np.sqrt(weights) * root_density, count)

    def quantile(self, probabilities: Floats) -> Floats:
        from scipy.stats import truncnorm  # Slow to import, and no run needs it.

        y = truncnorm.ppf(probabilities, self.lower, self.upper)
        return np.asarray((y - self.origin) / self.unit)

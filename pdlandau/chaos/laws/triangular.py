"""The law whose density rises linearly from ``lower`` to ``mode``, and falls to ``upper``."""

from functools import partial
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy import special

from pdlandau.arrays import Floats
from pdlandau.chaos.distributions import Distribution
from pdlandau.chaos.law import MOST_NODES, Law, require_interval
from pdlandau.chaos.measure import lanczos
from pdlandau.keys.table import KeyFault
from pdlandau.keys.values import Number


class Triangular(Law):
    lower: Number
    mode: Number
    upper: Number

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        require_interval(self.lower, self.upper)
        if not self.lower <= self.mode <= self.upper:
            raise KeyFault("mode", f"{self.mode:g} is out of range. Give one from lower to upper.")
        return self

    def make_distribution(self) -> Distribution:
        width = self.upper - self.lower
        peak = (self.mode - self.lower) / width
        # A Gauss rule on each side is exact for all the polynomials that any rule needs.
        rising, weights = special.roots_sh_legendre(MOST_NODES + 1)
        points = np.concatenate([peak * rising, 1 - (1 - peak) * rising])
        masses = np.concatenate([peak * rising * weights, (1 - peak) * rising * weights])
        return Distribution(
            shift=self.lower,
            scale=width,
            lower=self.lower,
            upper=self.upper,
            recurrence=partial(lanczos, points, np.sqrt(masses)),
            standard_quantile=partial(_quantile, peak),
        )


def _quantile(peak: float, probabilities: Floats) -> Floats:
    below = np.sqrt(probabilities * peak)
    above = 1 - np.sqrt((1 - probabilities) * (1 - peak))
    return np.where(probabilities <= peak, below, above)

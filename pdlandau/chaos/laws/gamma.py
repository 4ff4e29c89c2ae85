"""The gamma law, p ∝ z^(shape − 1) exp(−z/scale): Laguerre polynomials."""

import math
from functools import partial

import numpy as np
from scipy import special

from pdlandau.chaos.distributions import Distribution, Recurrence
from pdlandau.chaos.law import Law
from pdlandau.keys.values import Positive


class Gamma(Law):
    shape: Positive
    scale: Positive

    def make_distribution(self) -> Distribution:
        return Distribution(
            shift=0.0,
            scale=self.scale,
            lower=0.0,
            upper=math.inf,
            recurrence=partial(_laguerre, self.shape),
            standard_quantile=partial(special.gammaincinv, self.shape),
        )


def _laguerre(shape: float, count: int) -> Recurrence:
    n = np.arange(float(count))
    a = 2 * n + shape
    b = np.sqrt((n + 1) * (n + shape))
    return a, b

"""The normal law: Hermite polynomials."""

import math

import numpy as np
from scipy import special

from pdlandau.chaos.distributions import Distribution, Recurrence
from pdlandau.chaos.law import Law
from pdlandau.keys.values import Number, Positive


class Normal(Law):
    mean: Number
    std: Positive

    def make_distribution(self) -> Distribution:
        return normal_distribution(self.mean, self.std)


def normal_distribution(mean: float, std: float) -> Distribution:
    return Distribution(
        shift=mean,
        scale=std,
        lower=-math.inf,
        upper=math.inf,
        recurrence=_hermite,
        standard_quantile=special.ndtri,
    )


def _hermite(count: int) -> Recurrence:
    a = np.zeros(count)
    b = np.sqrt(np.arange(1.0, count + 1))
    return a, b

"""The law of exp(Normal(mu, sigma)): Stieltjes–Wigert polynomials."""

import math
from functools import partial

import numpy as np
from scipy import special

from pdlandau.arrays import Floats
from pdlandau.chaos.distributions import Distribution, Recurrence
from pdlandau.chaos.law import Law
from pdlandau.keys.values import Number, Positive


class Lognormal(Law):
    mu: Number
    sigma: Positive

    def make_distribution(self) -> Distribution:
        return Distribution(
            shift=0.0,
            scale=math.exp(self.mu),
            lower=0.0,
            upper=math.inf,
            recurrence=partial(_stieltjes_wigert, self.sigma),
            standard_quantile=partial(_quantile, self.sigma),
        )


def _stieltjes_wigert(sigma: float, count: int) -> Recurrence:
    """Of exp(sigma · Normal(0, 1))."""
    n = np.arange(float(count))
    variance = sigma**2
    with np.errstate(over="ignore"):
        a = np.exp(variance * (n - 0.5)) * (np.exp(variance * (n + 1)) + np.expm1(variance * n))
        b = np.exp(variance * (1.5 * n + 0.5)) * np.sqrt(np.expm1(variance * (n + 1)))
    return a, b


def _quantile(sigma: float, probabilities: Floats) -> Floats:
    return np.asarray(np.exp(sigma * special.ndtri(probabilities)))

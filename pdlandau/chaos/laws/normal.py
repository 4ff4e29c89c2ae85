"""The normal law, and that of exp(Normal(mu, sigma)): Hermite polynomials of z, or of log z.

A lognormal's polynomials of z itself, Stieltjes and Wigert's, are not complete, and can converge
to a wrong answer. They remain for the runs that were stored in them.
"""

import dataclasses
import math
from functools import partial
from typing import Annotated

import numpy as np
from scipy import special

from pdlandau.arrays import Floats
from pdlandau.chaos.distributions import Distribution, Recurrence
from pdlandau.chaos.law import Law
from pdlandau.keys.values import Number, Positive, one_of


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
    return np.zeros(count), np.sqrt(np.arange(1.0, count + 1))


class Lognormal(Law):
    mu: Number
    sigma: Positive
    variable: Annotated[str, one_of("log", "plain")] = "log"

    def make_distribution(self) -> Distribution:
        if self.variable == "log":
            return dataclasses.replace(
                normal_distribution(self.mu, self.sigma),
                lower=0.0,
                mean_if_logarithmic=math.exp(self.mu + self.sigma**2 / 2),
            )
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

"""The normal law, and that of exp(Normal(mu, sigma)): Hermite polynomials of z, or of log z.

A lognormal's polynomials of z itself, Stieltjes and Wigert's, are not complete, and can converge
to a wrong answer. They remain for the runs that were stored in them.
"""

import dataclasses
import math
from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from pdlandau.arrays import Floats
from pdlandau.chaos.distributions import Distribution, Recurrence
from pdlandau.chaos.law import Law, require_ordered
from pdlandau.chaos.measure import lanczos
from pdlandau.keys.values import Bound, Number, Positive, one_of

_LEGENDRE_POINTS = 600  # Three for each node of the largest rule.
# The density counts as 0 beyond y² = origin² + 400 + 8 · degree. It has fallen by e⁻²⁰⁰ at degree
# 0, and the polynomials of a normal law have their zeros within y² = 4 · degree.
_SQUARED_REACH = 400
_SQUARED_REACH_PER_DEGREE = 8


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


class TruncatedNormal(Law):
    """A normal law cut to [lower, upper]. Its polynomials have no closed form."""

    mean: Number
    std: Positive
    lower: Bound
    upper: Bound

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        require_ordered(self.lower, self.upper)
        return self

    def make_distribution(self) -> Distribution:
        low = (self.lower - self.mean) / self.std
        high = (self.upper - self.mean) / self.std
        origin = min(max(0.0, low), high)  # Where the density is largest.
        unit = min(high - low, 1.0)
        return Distribution(
            shift=self.mean + self.std * origin,
            scale=self.std * unit,
            lower=self.lower,
            upper=self.upper,
            recurrence=partial(_cut_recurrence, low, high, origin, unit),
            standard_quantile=partial(_cut_quantile, low, high, origin, unit),
        )


def _cut_recurrence(low: float, high: float, origin: float, unit: float, count: int) -> Recurrence:
    """Of x = (y − origin)/unit, for a standard normal y from ``low`` to ``high``."""
    reach = math.sqrt(origin**2 + _SQUARED_REACH + _SQUARED_REACH_PER_DEGREE * count)
    first = max(low, -reach) - origin
    last = min(high, reach) - origin
    points, weights = special.roots_legendre(_LEGENDRE_POINTS)
    offsets = (first + last) / 2 + (last - first) / 2 * points
    root_density = np.exp(-offsets * (offsets + 2 * origin) / 4)  # It is 1 at the origin.
    return lanczos(offsets / unit, np.sqrt(weights) * root_density, count)


def _cut_quantile(low: float, high: float, origin: float, unit: float, levels: Floats) -> Floats:
    from scipy.stats import truncnorm  # Slow to import, and no run needs it.

    return (truncnorm.ppf(levels, low, high) - origin) / unit

"""The laws of Jacobi and Legendre polynomials."""

import dataclasses
import math
from functools import partial
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy import special

from pdlandau.chaos.distributions import Distribution, Recurrence
from pdlandau.chaos.law import Law, require_interval
from pdlandau.keys.values import Bound, Positive


class Beta(Law):
    """p ∝ (z − lower)^(alpha − 1) (upper − z)^(beta − 1)."""

    alpha: Positive
    beta: Positive
    lower: Bound = 0.0
    upper: Bound = 1.0

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        require_interval(self.lower, self.upper)
        return self

    def make_distribution(self) -> Distribution:
        return _beta_distribution(self.alpha, self.beta, self.lower, self.upper)


def _beta_distribution(alpha: float, beta: float, lower: float, upper: float) -> Distribution:
    return Distribution(
        shift=lower,
        scale=upper - lower,
        lower=lower,
        upper=upper,
        recurrence=partial(_jacobi, alpha, beta),
        standard_quantile=partial(special.betaincinv, alpha, beta),
    )


def _jacobi(alpha: float, beta: float, count: int) -> Recurrence:
    """Of Beta(alpha, beta) on [0, 1], from the canonical moments, which never divide 0 by 0.

    With canonical moments p_k and ζ_k = p_k (1 − p_{k−1}):
    a[n] = ζ_{2n} + ζ_{2n+1}, and b[n]² = ζ_{2n+1} ζ_{2n+2}.
    """
    k = np.arange(1, count + 1)
    odd_moments = (alpha + k - 1) / (alpha + beta + 2 * k - 2)
    even_moments = k / (alpha + beta + 2 * k - 1)
    odd_zeta = odd_moments * (1 - np.append(0.0, even_moments[:-1]))
    even_zeta = even_moments * (1 - odd_moments)
    a = odd_zeta + np.append(0.0, even_zeta[:-1])
    b = np.sqrt(odd_zeta * even_zeta)
    return a, b


class Uniform(Law):
    lower: Bound
    upper: Bound

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        require_interval(self.lower, self.upper)
        return self

    def make_distribution(self) -> Distribution:
        return _beta_distribution(1.0, 1.0, self.lower, self.upper)


class Loguniform(Uniform):
    """Its logarithm is uniform, and its polynomials are those of log z."""

    lower: Positive
    upper: Positive

    def make_distribution(self) -> Distribution:
        of_logarithm = _beta_distribution(1.0, 1.0, math.log(self.lower), math.log(self.upper))
        return dataclasses.replace(
            of_logarithm,
            lower=self.lower,
            upper=self.upper,
            mean_if_logarithmic=(self.upper - self.lower) / of_logarithm.scale,
        )

"""The law whose logarithm is uniform: Legendre polynomials of log z."""

import dataclasses
import math
from typing import Self

from pydantic import model_validator

from pdlandau.chaos.distributions import Distribution
from pdlandau.chaos.law import Law, require_interval
from pdlandau.chaos.laws.beta import beta_distribution
from pdlandau.keys.values import Positive


class Loguniform(Law):
    lower: Positive
    upper: Positive

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        require_interval(self.lower, self.upper)
        return self

    def make_distribution(self) -> Distribution:
        of_logarithm = beta_distribution(1.0, 1.0, math.log(self.lower), math.log(self.upper))
        return dataclasses.replace(
            of_logarithm,
            lower=self.lower,
            upper=self.upper,
            mean_if_logarithmic=(self.upper - self.lower) / of_logarithm.scale,
        )

"""The uniform law, which is Beta(1, 1): Legendre polynomials."""

from typing import Self

from pydantic import model_validator

from pdlandau.chaos.distributions import Distribution
from pdlandau.chaos.law import Law, require_interval
from pdlandau.chaos.laws.beta import beta_distribution
from pdlandau.keys.values import Bound


class Uniform(Law):
    lower: Bound
    upper: Bound

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        require_interval(self.lower, self.upper)
        return self

    def make_distribution(self) -> Distribution:
        return beta_distribution(1.0, 1.0, self.lower, self.upper)

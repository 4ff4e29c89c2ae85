"""A Gaussian, with a temperature and a mean for each axis."""

from pdlandau.initial.components import AT_REST, populate_profile
from pdlandau.initial.datum import Datum, Population, Request
from pdlandau.initial.placement.shapes import GAUSSIAN
from pdlandau.keys.expression import is_zero
from pdlandau.keys.values import PerAxis


class Gaussian(Datum):
    temperature: PerAxis
    mean: PerAxis | None = None

    @property
    def is_even(self) -> bool:
        return is_zero(self.mean or AT_REST)

    def populate(self, request: Request) -> Population:
        return populate_profile(GAUSSIAN, self.temperature, self.mean or AT_REST, request)

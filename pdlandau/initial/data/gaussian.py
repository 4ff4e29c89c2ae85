"""A Gaussian, with a temperature and a mean for each axis."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.initial.components import AT_REST, Component, populate_profile, speeds_and_means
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

    @property
    def can_be_maxwellian(self) -> bool:
        return True

    def maxwellian_moments(self, request: Request) -> tuple[Floats, Floats]:
        whole = Component(request.key, GAUSSIAN, np.ones(1), self.temperature, self.mean or AT_REST)
        return speeds_and_means(whole, request, request.sites.positive)

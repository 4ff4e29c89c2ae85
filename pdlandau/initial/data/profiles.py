"""The data that are standard profiles, stretched and shifted: Gaussians, their sums, and BKW."""

from typing import Self

import numpy as np
from pydantic import model_validator

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.components import (
    AT_REST,
    Component,
    populate_components,
    populate_profile,
    speeds_and_means,
)
from pdlandau.initial.data.drifting import Drifting
from pdlandau.initial.datum import Datum, Population, Request
from pdlandau.initial.placement.shapes import GAUSSIAN, ChiProfile
from pdlandau.keys.table import KeyFault
from pdlandau.keys.values import PerAxis, Value

_FRACTION_SLACK = 0.011  # So that three fractions of 0.33 pass.


class Gaussian(Drifting, Datum):
    """With a temperature and a mean for each axis."""

    temperature: PerAxis

    def populate(self, request: Request) -> Population:
        mean = self.flow(request.key, request)
        return populate_profile(GAUSSIAN, self.temperature, mean, request)

    @property
    def can_be_maxwellian(self) -> bool:
        return True

    def maxwellian_moments(self, request: Request) -> tuple[Floats, Floats]:
        mean = self.flow(request.key, request)
        whole = Component(request.key, GAUSSIAN, np.ones(1), self.temperature, mean)
        return speeds_and_means(whole, request, request.sites.positive)


class Bkw(Datum):
    """The start of the Bobylev–Krook–Wu solution: f ∝ |v|² exp(−(d + 2) m|v|²/2dT)."""

    temperature: PerAxis

    @model_validator(mode="after")
    def _isotropic(self) -> Self:
        if len(self.temperature) != 1:
            raise KeyFault("temperature", "the BKW solution is isotropic. Give one temperature.")
        return self

    @property
    def is_even(self) -> bool:
        return True

    def populate(self, request: Request) -> Population:
        return populate_profile(ChiProfile(hollow=2), self.temperature, AT_REST, request)


class MixtureComponent(Drifting):
    fraction: Value
    temperature: PerAxis

    @model_validator(mode="after")
    def _at_rest_by_default(self) -> Self:
        self.mean = self.mean or (None if self.energy else AT_REST)
        return self


class Mixture(Datum):
    components: list[MixtureComponent]

    @property
    def cloud_count(self) -> int:
        return len(self.components)

    @property
    def is_even(self) -> bool:
        return all(each.is_even for each in self.components)

    def _fractions(self, request: Request) -> Floats:
        """(components, sites), scaled to add up to exactly 1."""
        sites = request.sites
        check = sites.not_negative if request.following else sites.positive
        fractions = np.zeros((len(self.components), sites.count))
        for k, each in enumerate(self.components):
            key = f"{request.key}.components[{k}].fraction"
            fractions[k] = check(key, each.fraction)
            if np.ptp(fractions[k]) and not request.following:
                raise InputError(
                    f"{key}: with fixed blobs it cannot be uncertain. Give a number, or leave out "
                    "epsilon and half_width, so that the blobs follow the components."
                )
        totals = fractions.sum(axis=0)
        worst = int(np.abs(totals - 1).argmax())
        if abs(totals[worst] - 1) > _FRACTION_SLACK:
            where = sites.where(worst) if np.ptp(totals) else ""
            raise InputError(
                f"{request.key}.components: the fractions add up to {totals[worst]:g}{where}. "
                "Make them add up to 1."
            )
        return fractions / totals

    def populate(self, request: Request) -> Population:
        fractions = self._fractions(request)
        components = []
        for k, each in enumerate(self.components):
            key = f"{request.key}.components[{k}]"
            mean = each.flow(key, request)
            components.append(Component(key, GAUSSIAN, fractions[k], each.temperature, mean))
        return populate_components(components, request)

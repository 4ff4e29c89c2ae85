"""A sum of Gaussians."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.components import AT_REST, Component, populate_components
from pdlandau.initial.datum import Datum, Population, Request
from pdlandau.initial.placement.shapes import GAUSSIAN
from pdlandau.keys.expression import is_zero
from pdlandau.keys.table import Table
from pdlandau.keys.values import PerAxis, Value

_FRACTION_SLACK = 0.011  # So that three fractions of 0.33 pass.


class MixtureComponent(Table):
    fraction: Value
    temperature: PerAxis
    mean: PerAxis = AT_REST


class Mixture(Datum):
    components: list[MixtureComponent]

    @property
    def cloud_count(self) -> int:
        return len(self.components)

    @property
    def is_even(self) -> bool:
        return all(is_zero(each.mean) for each in self.components)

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
            components.append(Component(key, GAUSSIAN, fractions[k], each.temperature, each.mean))
        return populate_components(components, request)

"""A second stage: one species of an earlier run, with its uncertainty. The clock starts again."""

from typing import Protocol

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.initial.components import place_alone
from pdlandau.initial.datum import MEANS, Affine, Datum, Group, Population, Request, Size
from pdlandau.initial.placement.shapes import GAUSSIAN, Shape
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Sites
from pdlandau.keys.values import FilePath, NotNegative


class EarlierSpecies(Protocol):
    """``pdlandau.problem.stages`` reads one from an output folder."""

    size: Size | None  # None for a Maxwellian.
    cloud_count: int
    is_even: bool
    digest: str
    mass: Expression

    def groups(self, sites: Sites) -> list[Group]: ...

    def moments(self, sites: Sites) -> tuple[Floats, Floats]:
        """(sites, d) flows, and (sites,) variances on one axis."""


class Run(Datum):
    path: FilePath
    time: NotNegative | None = None
    species: str | None = None
    _earlier: EarlierSpecies | None = None

    @property
    def earlier_mass(self) -> Expression:
        assert self._earlier
        return self._earlier.mass

    def attach(self, earlier: EarlierSpecies) -> None:
        self._earlier = earlier

    @property
    def cloud_count(self) -> int:
        return self._earlier.cloud_count if self._earlier else 1

    @property
    def can_be_placed_again(self) -> bool:
        return self._earlier is not None and self._earlier.size is None

    @property
    def is_even(self) -> bool:
        return self._earlier is not None and self._earlier.is_even

    @property
    def can_be_maxwellian(self) -> bool:
        return True

    def given_size(self, key: str, dimension: int | None) -> Size | None:
        assert self._earlier
        return self._earlier.size

    def maxwellian_moments(self, request: Request) -> tuple[Floats, Floats]:
        assert self._earlier
        flows, variances = self._earlier.moments(request.sites)
        return np.sqrt(variances)[:, None] * np.ones_like(flows), flows

    def _on_new_particles(self, request: Request) -> Group:
        speeds, flows = self.maxwellian_moments(request)
        shape = Shape(GAUSSIAN, 1.0, flows[MEANS], speeds[MEANS], request.first_cloud)
        (placed,) = place_alone([shape], [request.count], request)
        velocities = Affine(placed.points, speeds, flows)
        return Group(velocities, placed.weights, np.ones(len(flows)), placed.kappa, placed.points)

    def populate(self, request: Request) -> Population:
        assert self._earlier
        if self._earlier.size is None:
            return Population([self._on_new_particles(request)], digest=self._earlier.digest)
        return Population(self._earlier.groups(request.sites), digest=self._earlier.digest)

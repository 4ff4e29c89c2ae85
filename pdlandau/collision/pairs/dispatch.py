"""Take a pair sum by the cheapest method that meets the tolerance."""

import math
from dataclasses import dataclass, field

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision import FINEST_MESH_TOLERANCE
from pdlandau.collision.mesh.ordering import add_columns, identity
from pdlandau.collision.pairs.direct import direct_sum
from pdlandau.collision.pairs.maxwell import maxwell_sum
from pdlandau.collision.pairs.mesh import mesh_sum
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.pairs.planner import Planner, outline, split_sums
from pdlandau.collision.pairs.softening import softening_radius
from pdlandau.parallel.team import Team

# Shares of the tolerance: what a mesh is planned for, and what its audit may find.
_PLANNED, _ACCEPTED = 0.42, 0.6


@dataclass
class PairSum:
    """Pair sums for one γ. ``methods`` describes what was picked."""

    gamma: float
    tolerance: float
    summation: str
    team: Team
    methods: list[str] = field(default_factory=list)

    def __call__(self, clouds: list[Particles]) -> list[Floats]:
        """This rank's part of the sum within one cloud, or between two, for each cloud."""
        if self.gamma == 0 and self.summation != "direct":
            self.methods.append("exact moments")
            return maxwell_sum(clouds, self.team)
        if self.summation == "direct" or self.tolerance < FINEST_MESH_TOLERANCE:
            return self._direct(clouds)
        return self._planned(clouds, self.summation == "mesh")

    def _direct(self, clouds: list[Particles]) -> list[Floats]:
        self.methods.append("direct")
        return direct_sum(clouds, self.gamma, self.tolerance, self.team)

    def _planned(self, clouds: list[Particles], insist_on_mesh: bool) -> list[Floats]:
        outlines, aim = [outline(cloud.points) for cloud in clouds], _PLANNED * self.tolerance
        softening = softening_radius(clouds)
        while True:
            planner = Planner(clouds[0].dimension, self.gamma, aim, softening)
            cost, mesh = planner.choose(outlines, insist_on_mesh)
            if split := planner.find_split(clouds, outlines, cost):
                return self._in_parts(clouds, split, insist_on_mesh)
            if mesh is None:
                return self._direct(clouds)
            sums, error = mesh_sum(clouds, mesh, self.gamma, self.tolerance, self.team)
            if error <= _ACCEPTED * self.tolerance:
                extent = "×".join(map(str, mesh.extent))
                self.methods.append(
                    f"mesh {extent} with neighbours to {mesh.splitting.cutoff:g} spacings"
                )
                return sums
            # Powers of four, so that round-off in the audit cannot change the next plan.
            excess = error / (_PLANNED * self.tolerance) if error < 1 else 1e3
            aim /= 4.0 ** math.ceil(math.log(excess, 4))

    def _in_parts(
        self, clouds: list[Particles], split: tuple[int, Integers, Integers], insist_on_mesh: bool
    ) -> list[Floats]:
        k, inner, outer = split
        totals = [np.zeros_like(cloud.points) for cloud in clouds]
        # Each part is a cloud, the total that it belongs to, and its places there.
        wholes = [
            (cloud, total, identity(cloud.count))
            for cloud, total in zip(clouds, totals, strict=True)
        ]
        halves = [(clouds[k].subset(members), totals[k], members) for members in (inner, outer)]
        for number, parts in enumerate(split_sums(wholes, k, *halves)):
            sums = self._planned([cloud for cloud, _, _ in parts], insist_on_mesh and number == 0)
            for values, (_, total, members) in zip(sums, parts, strict=True):
                add_columns(values, members, total)
        return totals

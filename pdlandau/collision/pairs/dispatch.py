"""Take a pair sum by the cheapest method that meets the tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers, stack_nodes
from pdlandau.collision import FINEST_MESH_TOLERANCE, symmetry
from pdlandau.collision.mesh.ordering import add_columns, identity
from pdlandau.collision.pairs.direct import direct_sum
from pdlandau.collision.pairs.kernels import make_law
from pdlandau.collision.pairs.maxwell import maxwell_sum
from pdlandau.collision.pairs.mesh import mesh_sum
from pdlandau.collision.pairs.outline import outline
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.pairs.planner import Planner
from pdlandau.collision.pairs.softening import squared_radii
from pdlandau.collision.pairs.splits import Split, find_split, is_unusually_dear, split_sums
from pdlandau.parallel.ownership import Ownership
from pdlandau.parallel.team import Team

# The share of the tolerance that an audit may find: it samples few rows, and the score errs too.
_ACCEPTED_SHARE = 0.6
# A mesh is planned for 0.7 of that, so that it seldom has to be redone.
_PLANNED_SHARE = 0.42
# A failed plan's aim falls by powers of this, so that round-off in the audit cannot change it.
_REFINEMENT = 4.0
_UNKNOWN_EXCESS = 1e3  # Stands in for an error of 1 or more, which does not say how far to refine.


class _Part(NamedTuple):
    """Some or all of a set's particles."""

    particles: Particles
    total: Floats  # The (d, N) sum of the whole set,
    members: Integers  # and the part's columns in it.


def _softening_ends(particles: Particles, ownership: Ownership) -> Particles:
    """With only the least and the greatest softening of the whole set, which decide its law."""
    if particles.softening is None:
        return particles
    return replace(particles, softening=np.column_stack(ownership.extremes(particles.softening)))


@dataclass
class PairSum:
    """Pair sums for one γ. ``methods`` describes what was picked."""

    gamma: float
    tolerance: float
    summation: str
    team: Team
    methods: list[str] = field(default_factory=list)

    def __call__(self, sets: list[Particles]) -> list[Floats]:
        """This rank's part of the sum within one batch, or between two, for each batch."""
        if self.gamma == 0 and self.summation != "direct":
            self.methods.append("exact moments")
            return maxwell_sum(sets, self.team)
        insist_on_mesh = self.summation == "mesh"
        is_exact = self.summation == "direct" or self.tolerance < FINEST_MESH_TOLERANCE
        if is_exact or (self._is_too_small_for_a_mesh(sets) and not insist_on_mesh):
            return self._direct(sets)
        by_node = []
        for node in range(len(sets[0].points)):
            own = self if node == 0 else replace(self, methods=[])  # One node's methods will do.
            by_node.append(own._planned([each.at(node) for each in sets], insist_on_mesh))
        return [stack_nodes(list(sums)) for sums in zip(*by_node, strict=True)]

    def _costs(self, sets: list[Particles]) -> tuple[list[int], float, float]:
        """The sets' counts, the cost of their direct sum, and the least cost of a mesh."""
        counts = [self.team.ownership.total(particles.count) for particles in sets]
        planner = Planner(sets[0].dimension, self.gamma, self.tolerance)
        saving = symmetry.saving(sets[0].orbits[1]) if sets[0].orbits else 1.0
        return counts, planner.direct_cost(counts) / saving, planner.least_mesh_cost(counts)

    def _is_too_small_for_a_mesh(self, sets: list[Particles]) -> bool:
        _, direct_cost, least_mesh_cost = self._costs(sets)
        return direct_cost < least_mesh_cost

    def _gathered(
        self, sets: list[Particles], take: Callable[["PairSum", list[Particles]], list[Floats]]
    ) -> list[Floats]:
        """Only a single mesh can be cut into slabs. Other sums need all particles on each rank."""
        ownership = self.team.ownership
        wholes = [each.gathered(ownership) for each in sets]
        sums = take(replace(self, team=self.team.sharing), wholes)
        return [ownership.own_sums(part, each.count) for part, each in zip(sums, sets, strict=True)]

    def _direct(self, sets: list[Particles]) -> list[Floats]:
        if self.team.in_slabs:
            return self._gathered(sets, PairSum._direct)
        self.methods.append("direct")
        return direct_sum(sets, self.gamma, self.tolerance, self.team)

    def _direct_at_node(self, sets: list[Particles]) -> list[Floats]:
        return [sums[0] for sums in self._direct([each.at(None) for each in sets])]

    def _planned(self, sets: list[Particles], insist_on_mesh: bool) -> list[Floats]:
        """The sums at one node."""
        counts, direct_cost, least_mesh_cost = self._costs(sets)
        if direct_cost < least_mesh_cost and not insist_on_mesh:
            return self._direct_at_node(sets)

        aim = _PLANNED_SHARE * self.tolerance
        ownership = self.team.ownership
        outlines = [outline(particles.points, ownership) for particles in sets]
        ends = [_softening_ends(particles, ownership).at(None) for particles in sets]
        radii = squared_radii(ends)
        softening = 0.0 if radii is None else math.sqrt(radii[0])
        law = make_law(ends, self.gamma, self.tolerance)
        while True:
            planner = Planner(sets[0].dimension, self.gamma, aim, softening)
            cost, mesh = planner.choose(outlines, insist_on_mesh)
            if sets[0].orbits and direct_cost < cost and not insist_on_mesh:
                return self._direct_at_node(sets)
            if is_unusually_dear(planner, counts, cost):
                if self.team.in_slabs:
                    return self._gathered(
                        sets, lambda own, each: own._planned(each, insist_on_mesh)
                    )
                if split := find_split(planner, sets, outlines, cost):
                    return self._in_parts(sets, split, insist_on_mesh)
            if mesh is None:
                return self._direct_at_node(sets)
            sums, error = mesh_sum(sets, mesh, self.gamma, law, self.team)
            if error <= _ACCEPTED_SHARE * self.tolerance:
                extent = "×".join(map(str, mesh.extent))
                self.methods.append(
                    f"mesh {extent} with neighbours to {mesh.splitting.cutoff:g} spacings"
                )
                return sums
            excess = error / (_PLANNED_SHARE * self.tolerance) if error < 1 else _UNKNOWN_EXCESS
            aim /= _REFINEMENT ** math.ceil(math.log(excess, _REFINEMENT))

    def _in_parts(self, sets: list[Particles], split: Split, insist_on_mesh: bool) -> list[Floats]:
        wholes = [
            _Part(particles, np.zeros_like(particles.points), identity(particles.count))
            for particles in sets
        ]
        divided = wholes[split.which]
        inner = _Part(divided.particles.subset(split.inner), divided.total, split.inner)
        outer = _Part(divided.particles.subset(split.outer), divided.total, split.outer)
        for number, parts in enumerate(split_sums(wholes, split.which, inner, outer)):
            is_inner_sum = number == 0
            sums = self._planned(
                [part.particles for part in parts], insist_on_mesh and is_inner_sum
            )
            for values, part in zip(sums, parts, strict=True):
                add_columns(values, part.members, part.total)
        return [whole.total for whole in wholes]

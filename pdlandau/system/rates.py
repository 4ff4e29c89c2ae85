"""The right-hand side at one node: each cloud's score, and then the sum of the terms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from pdlandau.arrays import Floats, Nodes
from pdlandau.collision import sums, symmetry
from pdlandau.collision.clouds import Clouds
from pdlandau.collision.field import cloud_score
from pdlandau.collision.scheme import FIXED, MAXWELLIAN, PARTICLES, Cloud, Orbits, Scheme, Score
from pdlandau.parallel.blocks import BlockTeam
from pdlandau.parallel.team import Team
from pdlandau.system.maxwellian_clouds import maxwellian_score, shift_and_stretch
from pdlandau.system.state import BUDGET, GAINED
from pdlandau.terms.term import NodeState, Term

# The rows of a node's by-products.
ENTROPY, DISSIPATION, DEFECT = range(3)
BY_PRODUCTS = 3
_ENTROPY_ROUND_OFF = 2e-14


class NodeRates(NamedTuple):
    """This rank's part of each array. At several nodes, an axis over them precedes the clouds."""

    particles: Floats  # (d, N)
    tallies: Floats  # (2, clouds, d + 1)
    by_products: Floats  # (BY_PRODUCTS, clouds)
    method: str


def _by_node(values: Floats) -> Floats:
    """As (nodes, d, N), also at one node."""
    return values if values.ndim == 3 else values[None]


@dataclass(frozen=True)
class NodeField:
    """The arrays are by node and cloud."""

    clouds: Clouds
    models: list[str]  # By cloud.
    orbits: list[Orbits | None]  # By cloud.
    masses: Floats
    densities: Floats
    blob_variances: Floats
    strengths: Callable[[Nodes, list[Cloud]], Floats]
    scheme: Scheme
    terms: list[Term]
    has_own_terms: bool  # Whether the case adds to the standard terms.

    @property
    def takes_many_nodes(self) -> bool:
        """Without particles a node is so little work that Python's own would outweigh it."""
        return PARTICLES not in self.models and not self.has_own_terms

    def between(self, start: int, stop: int) -> "NodeField":
        """For the rank of a ``BlockTeam`` that holds these particles."""
        return replace(self, clouds=self.clouds.between(start, stop))

    def _clouds_at(self, node: Nodes, points: Floats, team: Team) -> list[Cloud]:
        return [
            Cloud(
                points=np.ascontiguousarray(points[..., members]),
                weights=self.clouds.weights[members],
                blob_variance=float(self.blob_variances[node, k]) if model == PARTICLES else 0.0,
                density=self.densities[node, k],
                mass=self.masses[node, k],
                species=int(self.clouds.species[k]),
                model=model,
                orbits=self.orbits[k],
                ownership=team.ownership,
                score_degree=int(self.clouds.degrees[k]),
            )
            for k, (members, model) in enumerate(zip(self.clouds.slices, self.models, strict=True))
        ]

    def _score(self, cloud: Cloud, team: Team) -> Score:
        if cloud.model == PARTICLES:
            return cloud_score(cloud, self.scheme, team)
        return maxwellian_score(cloud, team)

    def _state(self, node: Nodes, points: Floats, team: Team) -> NodeState:
        clouds = self._clouds_at(node, points, team)
        scores = [self._score(cloud, team) for cloud in clouds]
        return NodeState(node, clouds, scores, self.strengths(node, clouds), team)

    def _sum_of_terms(self, state: NodeState) -> NodeRates:
        *nodes, dimension, _ = state.clouds[0].points.shape
        rates = np.zeros((*nodes, dimension, len(self.clouds.weights)))
        tallies = np.zeros((2, *nodes, len(self.clouds), dimension + 1))
        scoring = ", ".join(dict.fromkeys(score.method for score in state.scores if score.method))
        methods = [scoring and f"score: {scoring}"]
        for term in self.terms:
            enters_budget = term.is_shared or state.team.rank == 0
            # In blocks, every rank needs the rates of its own particles.
            if enters_budget or isinstance(state.team, BlockTeam):
                contribution = term(state)
                for members, rate in zip(self.clouds.slices, contribution.rates, strict=True):
                    rates[..., members] += rate
                methods.append(contribution.method)
            if enters_budget:
                tallies[BUDGET, ..., :-1] += contribution.momentum
                tallies[BUDGET, ..., -1] += contribution.energy

        by_products = np.empty((BY_PRODUCTS, *nodes, len(self.clouds)))
        for k in range(len(self.clouds)):
            self._settle(state, k, rates, tallies[:, ..., k, :], by_products[..., k])
        if orbits := next(filter(None, self.orbits), None):
            methods.append(f"a symmetry of order {len(orbits.matrices)}")
        return NodeRates(rates, tallies, by_products, "; ".join(filter(None, methods)))

    def _settle(
        self, state: NodeState, k: int, rates: Floats, tallies: Floats, by_products: Floats
    ) -> None:
        """Make cloud k's rates fit its symmetry and its model, and enter what they give it."""
        cloud = state.clouds[k]
        score = state.scores[k]
        members = self.clouds.slices[k]
        if cloud.orbits:
            symmetry.average(rates, cloud.orbits, cloud.orbits.order + members.start)
        found = np.empty((*cloud.points.shape[:-2], tallies.shape[-1] + 1))
        sums.gains(
            _by_node(rates),
            _by_node(cloud.points),
            _by_node(score.values),
            members.start,
            cloud.weights,
            found.reshape(-1, found.shape[-1]),
        )
        by_products[ENTROPY] = score.entropy
        by_products[DISSIPATION] = -cloud.density * found[..., -1]
        by_products[DEFECT] = score.defect * (state.team.rank == 0)
        if cloud.model == FIXED:  # What a bath receives leaves the plasma.
            tallies[BUDGET] -= found[..., :-1]
            rates[..., members] = 0.0
            return
        tallies[GAINED] = found[..., :-1]
        if cloud.model == MAXWELLIAN and self.has_own_terms:
            rates[..., members] = shift_and_stretch(cloud, rates[..., members])

    def rates(self, node: Nodes, points: Floats, team: Team) -> NodeRates:
        """Of all (d, N) particles."""
        return self._sum_of_terms(self._state(node, points, team))

    def discrete_rates(
        self, node: int, before: Floats, after: Floats, entropies: Floats, team: Team
    ) -> NodeRates:
        """The rates at the midpoint, with Gonzalez's score F̄, for which Σ w F̄·Δv = ΔH.

        ``entropies`` are those of the clouds at ``before``, for unit density.
        """
        final_scores = self._state(node, after, team).scores
        final = team.add_up(np.array([score.entropy for score in final_scores]))
        state = self._state(node, (before + after) / 2, team)
        for k, members in enumerate(self.clouds.slices):
            change = after[:, members] - before[:, members]
            round_off = _ENTROPY_ROUND_OFF * (1 + abs(final[k]))
            _make_discrete(
                state.scores[k], state.clouds[k], change, final[k] - entropies[k], round_off
            )
        return self._sum_of_terms(state)

    def total_entropies(self, entropies: Floats) -> Floats:
        """∫ f log f by node and cloud, from the entropies for unit density."""
        return self.densities * entropies + xlogy(self.densities, self.densities)


def _make_discrete(
    score: Score, cloud: Cloud, change: Floats, entropy_change: float, round_off: float
) -> None:
    """Add to the score the multiple of ``change`` that makes it account for the entropy change."""
    weighted = cloud.weights * change
    products = np.array([np.vdot(weighted, score.values), np.vdot(weighted, change)])
    accounted, square = cloud.ownership.add_up(products)
    defect = entropy_change - accounted
    # Dividing round-off by a tiny step would stall the solver, so that much is ignored.
    excess = abs(defect) - round_off
    if excess > 0 and square > 0:
        score.values[...] += math.copysign(excess, defect) / square * change

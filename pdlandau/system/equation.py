"""The right-hand side at a batch of nodes: each cloud's score, and then the sum of the terms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, slices_of
from pdlandau.collision import sums, symmetry
from pdlandau.collision.circulation import Harmonic, circulation
from pdlandau.collision.scheme import FIXED, Cloud, Score
from pdlandau.parallel.team import Team
from pdlandau.problem.baths import Bath
from pdlandau.storage.format import BUDGET, GAINED
from pdlandau.system.densities import Accounts, Densities
from pdlandau.terms.adapter import Adapted
from pdlandau.terms.bulk import Bulk
from pdlandau.terms.term import NodeState, Term

# The rows of the by-products.
ENTROPY, DISSIPATION, DEFECT, ACCOUNTS = range(4)  # The last is the first of several.
_ENTROPY_ROUND_OFF = 2e-14


class Rates(NamedTuple):
    """This rank's part of each array."""

    particles: Floats  # (nodes, d, N)
    tallies: Floats  # As the state's.
    by_products: Floats  # (rows, nodes, clouds)
    method: str


class Family(NamedTuple):
    """Clouds on one lattice. They are scored in one call, as if they were further nodes."""

    clouds: slice
    score: Callable[[Cloud, Team], Score]

    def scores(self, clouds: list[Cloud], team: Team) -> list[Score]:
        own = clouds[self.clouds]
        if len(own) == 1:
            return [self.score(own[0], team)]
        joined = own[0]._replace(
            points=np.concatenate([cloud.points for cloud in own]),
            blob_variance=np.concatenate([cloud.blob_variance for cloud in own]),
        )
        score = self.score(joined, team)
        return [score.at(part) for part in slices_of(len(cloud.points) for cloud in own)]


@dataclass(frozen=True)
class Equation:
    """All choices were made when it was assembled."""

    dimension: int
    clouds: list[Cloud]  # At all nodes, and with no points yet.
    members: list[slice]  # The cloud's particles.
    families: list[Family]
    strengths: Callable[[float, slice, Bulk], Floats]  # B, by node and pair of species.
    terms: list[Term]  # Each takes a batch, and gives this rank's part.
    notes: list[str]  # On the choices, for the description of the method.
    # The rest is for an open plasma.
    accounts: list[str]
    reading_time: Callable[[float], float]  # When the keys are read.
    stirrings: list[list[Harmonic]]  # The shapes of the circulation that each cloud is driven to.
    baths: list[Bath]
    densities: Densities | None

    @property
    def by_product_count(self) -> int:
        return ACCOUNTS + Accounts.row_count(self.accounts)

    @property
    def count(self) -> int:
        return self.members[-1].stop

    def between(self, start: int, stop: int) -> "Equation":
        """For a rank that has only the particles start..stop."""
        clouds = [
            cloud._replace(
                weights=cloud.weights[max(start - own.start, 0) : max(stop - own.start, 0)]
            )
            for cloud, own in zip(self.clouds, self.members, strict=True)
        ]
        families = [
            family._replace(clouds=slice(k, k + 1))  # Its parts of their lattice differ.
            for family in self.families
            for k in range(len(clouds))[family.clouds]
        ]
        members = slices_of(len(cloud.weights) for cloud in clouds)
        return replace(self, clouds=clouds, members=members, families=families)

    def _state(
        self, time: float, nodes: slice, points: Floats, team: Team, densities: Floats | None
    ) -> NodeState:
        time = self.reading_time(time)
        clouds = [
            cloud.at(nodes)._replace(
                points=np.ascontiguousarray(points[..., members]), ownership=team.ownership
            )
            for cloud, members in zip(self.clouds, self.members, strict=True)
        ]
        if self.densities and densities is not None:
            clouds = self.densities.given_to(clouds, nodes, densities)
        for bath in self.baths:
            own, density = bath.at(time)
            clouds[bath.cloud] = clouds[bath.cloud]._replace(
                points=own[nodes], density=density[nodes]
            )
        with team.stopwatch.phase("score"):
            scores = [score for family in self.families for score in family.scores(clouds, team)]
        bulk = Bulk(clouds)
        return NodeState(nodes, clouds, scores, self.strengths(time, nodes, bulk), team, time, bulk)

    def no_rates(self, nodes: int) -> Rates:
        """Zeros, for so many nodes."""
        by_cloud = (nodes, len(self.clouds))
        return Rates(
            np.zeros((nodes, self.dimension, self.count)),
            np.zeros((2 + bool(self.densities), *by_cloud, self.dimension + 1)),
            np.zeros((self.by_product_count, *by_cloud)),
            "",
        )

    def _sum_of_terms(self, state: NodeState) -> Rates:
        rates, tallies, by_products, _ = self.no_rates(len(state.strengths))
        by_cloud = [rates[..., members] for members in self.members]
        momenta = tallies[BUDGET, ..., :-1]
        energies = tallies[BUDGET, ..., -1]
        losses = np.zeros_like(energies)
        accounts = Accounts(self.accounts, state, by_products[ACCOUNTS:])
        scoring = ", ".join(dict.fromkeys(score.method for score in state.scores if score.method))
        methods = [scoring and f"score: {scoring}"]
        for term in self.terms:
            contribution = term(state)
            for total, rate in zip(by_cloud, contribution.rates, strict=True):
                if np.ndim(rate) or rate:
                    total += rate
            momenta += contribution.momentum
            energies += contribution.energy
            losses += contribution.loss
            methods.append(contribution.method)
            if isinstance(term, Adapted):
                accounts.enter(term.account, contribution)

        for k in range(len(self.clouds)):
            self._settle(state, k, rates, tallies[:, :, k], by_products[..., k])
        if self.densities:
            self.densities.complete(state, by_cloud, tallies, losses, accounts)
        return Rates(rates, tallies, by_products, "; ".join(filter(None, methods + self.notes)))

    def _settle(
        self, state: NodeState, k: int, rates: Floats, tallies: Floats, by_products: Floats
    ) -> None:
        """Make cloud k's rates whole under its symmetry, and tally what they give the cloud."""
        cloud = state.clouds[k]
        score = state.scores[k]
        members = self.members[k]
        if cloud.orbits:
            symmetry.average(rates, cloud.orbits, cloud.orbits.order + members.start)
        gains = np.empty((len(rates), tallies.shape[-1] + 1))
        sums.gains(rates, cloud.points, score.values, members.start, cloud.weights, gains)
        by_products[ENTROPY] = score.entropy
        by_products[DISSIPATION] = -cloud.density * gains[:, -1]
        by_products[DEFECT] = score.defect * (state.team.rank == 0)
        if cloud.model == FIXED:  # What a bath receives leaves the plasma.
            tallies[BUDGET] -= gains[:, :-1]
            rates[..., members] = 0.0
        else:
            tallies[GAINED] = gains[:, :-1]
        if self.stirrings[k]:
            own = rates[..., members]
            own -= circulation(cloud, score.values, own, self.stirrings[k])

    def rates(
        self, points: Floats, team: Team, time: float, nodes: slice, densities: Floats | None = None
    ) -> Rates:
        """dv/dt of the (nodes, d, N) particles. ``densities`` are at all nodes, if they change."""
        return self._sum_of_terms(self._state(time, nodes, points, team, densities))

    def discrete_rates(
        self, points: Floats, team: Team, time: float, nodes: slice, entropies: Floats
    ) -> Rates:
        """The rates in the middle of a step, with the score F̄ for which Σ w F̄·Δv = ΔH.

        That is the discrete gradient of Gonzalez (1996). ``points`` has the rows of the step's
        start, and then those of its end. ``entropies`` are the start's, by node and cloud.
        """
        before, after = np.split(points, 2, axis=1)
        final_scores = self._state(time, nodes, after, team, None).scores
        final = team.add_up(np.array([score.entropy for score in final_scores]))
        state = self._state(time, nodes, (before + after) / 2, team, None)
        for k, members in enumerate(self.members):
            change = after[..., members] - before[..., members]
            _make_discrete(state.scores[k], state.clouds[k], change, entropies[nodes, k], final[k])
        return self._sum_of_terms(state)


def _make_discrete(score: Score, cloud: Cloud, change: Floats, first: Floats, last: Floats) -> None:
    """Add to the score the multiple of ``change`` that takes the entropy from first to last."""
    products = (change * np.array([score.values, change])).sum(axis=2) @ cloud.weights
    accounted, squares = cloud.ownership.add_up(products)
    defects = last - first - accounted
    # Dividing round-off by a tiny step would stall the solver, so that much is ignored.
    excess = np.maximum(np.abs(defects) - _ENTROPY_ROUND_OFF * (1 + np.abs(last)), 0.0)
    factors = np.copysign(excess, defects) / np.where(squares > 0, squares, math.inf)
    score.values[...] += factors[:, None, None] * change

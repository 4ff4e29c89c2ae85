"""The stochastic Galerkin right-hand side: dv̂_im/dt = Σ_l ω_l Ψ_m(z_l) U_i(v(z_l); z_l)."""

import functools
from collections.abc import Callable

import numpy as np

from pdlandau.arrays import Floats, even_block
from pdlandau.chaos.expansion import Batch
from pdlandau.collision.scheme import PARTICLES
from pdlandau.parallel.team import Team
from pdlandau.stepping.system import Evaluation, NotFiniteError, Point
from pdlandau.system.invariants import restore_invariants
from pdlandau.system.layouts import RatesAt, rates_of_share
from pdlandau.system.norms import Norms
from pdlandau.system.rates import BY_PRODUCTS, ENTROPY, NodeField, NodeRates
from pdlandau.system.state import StateSpace
from pdlandau.terms import maxwellians

_ALONE = Team()

# From a batch's (nodes, rows, block) values, its rates. It fills in tallies and by-products.
BatchRates = Callable[[Floats, Batch, Floats, Floats], Floats]


class Interrupted(Exception):  # noqa: N818 (it is no error)
    """A rank was asked to stop. All ranks raise it together, at the end of an evaluation."""


class GalerkinSystem:
    """The ``stepping.System`` of a problem."""

    def __init__(self, space: StateSpace, field: NodeField, norms: Norms) -> None:
        self.space = space
        self.field = field
        self.norms = norms
        self.evaluations = 0
        self.method = ""  # How node 0 was last computed.
        self.should_stop: Callable[[], bool] = lambda: False
        self.accuracy = norms.accuracy
        self.stability = norms.stability
        self.noise = norms.noise

    def restore_invariants(self, state: Floats, start: Floats) -> Floats:
        field = self.field
        together = not field.scheme.following and set(field.models) == {PARTICLES}
        return restore_invariants(self.space, state, start, together)

    def _all_at_once(
        self, values: Floats, batch: Batch, tallies: Floats, by_products: Floats
    ) -> Floats:
        """This rank's block of the rates at a batch's nodes, of which each rank takes a share."""
        space = self.space
        ranks = space.ranks
        block = slice(space.start, space.stop)
        points = np.zeros((len(values), space.dimension, space.count))
        points[..., block] = values
        points = ranks.add_up(points)

        rates = np.zeros_like(points)
        start, stop = even_block(len(values), ranks.rank, ranks.size)
        if stop > start:
            nodes = slice(batch.nodes.start + start, batch.nodes.start + stop)
            found = self.field.rates(nodes, points[start:stop], _ALONE)
            rates[start:stop] = found.particles
            tallies[:, nodes] = found.tallies
            by_products[:, nodes] = found.by_products
        self.method = maxwellians.METHOD
        return ranks.add_up(rates)[..., block]

    def _in_turns(
        self, rates_at: RatesAt, values: Floats, batch: Batch, tallies: Floats, by_products: Floats
    ) -> Floats:
        """This rank's block of the rates at a batch's nodes, which the groups take in turns."""
        space = self.space
        rates = np.empty((len(values), *space.shape[1:]))
        for turn, grouping in space.ranks.turns(len(values)):
            node = batch.nodes.start + turn.start + grouping.number
            points = grouping.to_teams(values[turn], space.count)
            if points is None:  # There are too few nodes left for this group to get one.
                part = None
            elif found := rates_of_share(rates_at, self.field, node, points, grouping.team):
                part = found.particles
                tallies[:, node] = found.tallies
                by_products[:, node] = found.by_products
                self.method = found.method if node == 0 else self.method
            else:
                part = np.zeros((space.dimension, points.shape[1]))
                by_products[:, node] = np.nan
            grouping.from_teams(part, rates[turn], space.count)
        return rates

    def _sweep(self, states: list[Floats], batch_rates: BatchRates) -> Evaluation:
        """Project the rates over all nodes. ``batch_rates`` gets the states' particles, stacked."""
        space = self.space
        rate = space.zeros()
        tallies = space.tallies(rate)
        by_products = np.zeros((BY_PRODUCTS, *tallies.shape[1:3]))
        for batch in space.batches:
            parts = [space.at_nodes(state, batch) for state in states]
            values = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
            rates = batch_rates(values, batch, tallies, by_products)
            space.add_rates(rates, batch, rate)
        space.finish_rates(rate)

        # One message carries the tallies, the by-products and the wish to stop.
        message = np.concatenate([tallies.ravel(), by_products.ravel(), [self.should_stop()]])
        totals = space.ranks.add_up(message)
        self.evaluations += 1
        if totals[-1]:
            raise Interrupted
        if not np.isfinite(totals).all():
            raise NotFiniteError
        tallies[...] = totals[: tallies.size].reshape(tallies.shape)
        return Evaluation(rate, totals[tallies.size : -1].reshape(by_products.shape))

    def evaluate(self, state: Floats) -> Evaluation:
        if self.field.takes_many_nodes:
            return self._sweep([state], self._all_at_once)
        return self._sweep([state], functools.partial(self._in_turns, NodeField.rates))

    def discrete_rate(self, start: Point, state: Floats) -> Floats:
        def rates_at(field: NodeField, node: int, points: Floats, team: Team) -> NodeRates:
            before, after = np.split(points, 2)
            entropies = start.evaluation.by_products[ENTROPY, node]
            return field.discrete_rates(node, before, after, entropies, team)

        return self._sweep([start.state, state], functools.partial(self._in_turns, rates_at)).rate

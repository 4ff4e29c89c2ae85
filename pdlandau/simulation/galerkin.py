"""The stochastic Galerkin right-hand side: dv̂_im/dt = Σ_l ω_l Ψ_m(z_l) U_i(v(z_l); z_l)."""

import contextlib
from collections.abc import Callable

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.expansion import Batch
from pdlandau.simulation.invariants import restore_invariants
from pdlandau.simulation.node import BY_PRODUCTS, ENTROPY, NodeField, NodeRates
from pdlandau.simulation.norms import Norms
from pdlandau.simulation.state import StateSpace
from pdlandau.stepping.system import Evaluation, NotFiniteError, Point

_FASTEST = 1e70  # Beyond this, fourth powers overflow.

RatesAt = Callable[[int, Floats], NodeRates]


class Interrupted(Exception):  # noqa: N818 (it is no error)
    """A rank was asked to stop. All ranks raise it together, at the end of an evaluation."""


def _safely(rates_at: RatesAt, node: int, points: Floats) -> NodeRates | None:
    """None if the particles have left the range in which the field can be computed."""
    # The kernels index memory by position, so they must never see NaN.
    if points.min(initial=0.0) > -_FASTEST and points.max(initial=0.0) < _FASTEST:
        with contextlib.suppress(np.linalg.LinAlgError):  # A cloud has been squeezed flat.
            return rates_at(node, points)
    return None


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
        return restore_invariants(self.space, state, start, not self.field.scheme.following)

    def _batch_rates(
        self, values: Floats, batch: Batch, rates_at: RatesAt, ledger: Floats, by_products: Floats
    ) -> Floats:
        """This rank's block of the rates at a batch's nodes, which the groups take in turns."""
        space = self.space
        ranks = space.ranks
        rates = np.empty((len(values), *space.shape[1:]))
        for first in range(0, len(values), ranks.groups):
            turn = slice(first, first + ranks.groups)
            node = batch.nodes.start + first + ranks.group
            points = ranks.to_teams(values[turn], space.count)
            if points is None:  # There are too few nodes left for this group to get one.
                part = None
            elif found := _safely(rates_at, node, points):
                part = found.particles
                ledger[:, node] = found.ledger
                by_products[:, node] = found.by_products
                self.method = found.method if node == 0 else self.method
            else:
                part = np.zeros((space.dimension, space.count))
                by_products[:, node] = np.nan
            ranks.from_teams(part, rates[turn], space.count)
        return rates

    def _sweep(self, states: list[Floats], rates_at: RatesAt) -> Evaluation:
        """Project the rates over all nodes. ``rates_at`` gets the states' particles, stacked."""
        space = self.space
        rate = space.zeros()
        ledger = space.ledger(rate)
        by_products = np.zeros((BY_PRODUCTS, *ledger.shape[1:3]))
        for batch in space.batches():
            values = np.concatenate([space.at_nodes(state, batch) for state in states], axis=1)
            rates = self._batch_rates(values, batch, rates_at, ledger, by_products)
            space.add_rates(rates, batch, rate)
        space.finish_rates(rate)

        # One message carries the ledger, the by-products and the wish to stop.
        message = np.concatenate([ledger.ravel(), by_products.ravel(), [self.should_stop()]])
        totals = space.ranks.add_up(message)
        self.evaluations += 1
        if totals[-1]:
            raise Interrupted
        if not np.isfinite(totals).all():
            raise NotFiniteError
        ledger[...] = totals[: ledger.size].reshape(ledger.shape)
        return Evaluation(rate, totals[ledger.size : -1].reshape(by_products.shape))

    def evaluate(self, state: Floats) -> Evaluation:
        team = self.space.ranks.team
        return self._sweep([state], lambda node, points: self.field.rates(node, points, team))

    def discrete_rate(self, start: Point, state: Floats) -> Floats:
        team = self.space.ranks.team

        def rates_at(node: int, points: Floats) -> NodeRates:
            before, after = np.split(points, 2)
            entropies = start.evaluation.by_products[ENTROPY, node]
            return self.field.discrete_rates(node, before, after, entropies, team)

        return self._sweep([start.state, state], rates_at).rate

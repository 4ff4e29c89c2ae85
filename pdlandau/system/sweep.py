"""The stochastic Galerkin right-hand side: dv̂_im/dt = Σ_l ω_l Ψ_m(z_l) U_i(t, v(z_l); z_l).

Each rank owns a block of the particles, at all modes. For each batch of nodes, the blocks go to
the node groups, each group finds U at its own nodes, and the rates come back and are projected.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.stepping.system import Evaluation, NotFiniteError, Point
from pdlandau.system.equation import ENTROPY, Equation, Rates
from pdlandau.system.events import Events
from pdlandau.system.layouts import Layout, gathered
from pdlandau.system.norms import Norms
from pdlandau.system.state import BATCH_BYTES, StateSpace

TURN_BYTES = 2**19  # Of the particles that a rank takes at once, so that they stay in the cache.


class Interrupted(Exception):  # noqa: N818 (it is no error)
    """A rank was asked to stop. All ranks raise it together, at the end of an evaluation."""


@dataclass
class GalerkinSystem:
    """The ``stepping.System`` of a problem."""

    space: StateSpace
    equation: Equation
    layout: Layout
    norms: Norms
    restore_invariants: Callable[[Floats, Floats], Floats]
    events: Events
    should_stop: Callable[[], bool] = lambda: False
    evaluations: int = 0
    method: str = ""  # How node 0 was last computed.

    @functools.cached_property
    def _most_nodes(self) -> int:
        """Of a group's turn. Gathered, it has room for each rank to take nodes of its own."""
        space = self.space
        node_bytes = 8 * space.dimension * space.count
        ranks = space.ranks.size // space.ranks.groups if self.layout is gathered else 1
        for_each = max(TURN_BYTES // node_bytes, 1)
        return max(min(ranks * for_each, BATCH_BYTES // node_bytes), for_each)

    def _sweep(self, states: list[Floats], rates_at: Callable[..., Rates]) -> Evaluation:
        """Project the rates over all nodes. ``rates_at`` gets the states' particles, stacked."""
        space = self.space
        rate = space.zeros()
        tallies = space.tallies(rate)
        by_products = np.zeros((self.equation.by_product_count, *tallies.shape[1:3]))
        for batch in space.batches:
            parts = [space.at_nodes(state, batch) for state in states]
            blocks = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
            rates = np.zeros((len(blocks), *space.shape[1:]))
            for turn in space.ranks.turns(len(blocks), self._most_nodes):
                nodes = slice(batch.nodes.start + turn.own.start, batch.nodes.start + turn.own.stop)
                share = turn.to_teams(blocks, space.count)
                found = None
                if len(share):  # In the last turn, a group may have no node.
                    found = self.layout(rates_at, self.equation, share, turn.team, nodes)
                tallies[:, nodes] = found.tallies if found else np.nan
                by_products[:, nodes] = found.by_products if found else np.nan
                if found and nodes.start == 0:
                    self.method = found.method
                own_rates = found.particles if found else share[:, : space.dimension]
                turn.from_teams(own_rates, rates, space.count)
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

    def evaluate(self, time: float, state: Floats) -> Evaluation:
        """rate(t, state)"""
        densities = self.space.densities(state)
        rates_at = functools.partial(Equation.rates, time=time, densities=densities)
        return self._sweep([state], rates_at)

    def discrete_rate(self, start: Point, time: float, state: Floats) -> Floats:
        entropies = start.evaluation.by_products[ENTROPY]
        middle = (start.time + time) / 2
        rates_at = functools.partial(Equation.discrete_rates, time=middle, entropies=entropies)
        return self._sweep([start.state, state], rates_at).rate

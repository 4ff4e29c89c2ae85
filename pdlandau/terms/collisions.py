"""Collisions among the particles. They bring nothing in, so their budget is zero."""

from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.field import collide
from pdlandau.collision.scheme import PARTICLES, Scheme
from pdlandau.terms.term import Contribution, NodeState


@dataclass
class Collisions:
    gamma: Floats  # (nodes,)
    scheme: Scheme
    is_shared: bool = True

    def __call__(self, state: NodeState) -> Contribution:
        gammas = self.gamma[state.node]
        own = [k for k, cloud in enumerate(state.clouds) if cloud.model == PARTICLES]
        # The kernels take one γ, so a batch is cut where γ changes.
        edges = [0, *(1 + np.flatnonzero(gammas[1:] != gammas[:-1])).tolist(), len(gammas)]
        with state.team.stopwatch.phase("pair sum"):
            parts = [
                collide(
                    [state.clouds[k].at(nodes) for k in own],
                    [state.scores[k].at(nodes) for k in own],
                    float(gammas[nodes.start]),
                    state.strengths[nodes],
                    self.scheme,
                    state.team,
                )
                for nodes in map(slice, edges, edges[1:])
            ]
        rates: list[Floats | float] = [0.0] * len(state.clouds)
        for k, *pieces in zip(own, *(part.rates for part in parts), strict=True):
            rates[k] = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        return Contribution(rates, method=f"pair sum: {parts[0].method}")

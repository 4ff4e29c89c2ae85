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

    def _at_one_gamma(self, state: NodeState, gamma: float) -> Contribution:
        own = [k for k, cloud in enumerate(state.clouds) if cloud.model == PARTICLES]
        clouds = [state.clouds[k] for k in own]
        scores = [state.scores[k] for k in own]
        with state.team.stopwatch.phase("pair sum"):
            found = collide(clouds, scores, gamma, state.strengths, self.scheme, state.team)
        rates = dict(zip(own, found.rates, strict=True))
        return Contribution(
            [rates.get(k, 0.0) for k in range(len(state.clouds))],
            method=f"pair sum: {found.method}",
        )

    def __call__(self, state: NodeState) -> Contribution:
        gammas = self.gamma[state.node].tolist()
        if len(set(gammas)) == 1:
            return self._at_one_gamma(state, gammas[0])
        # The kernels take one γ.
        parts = [
            self._at_one_gamma(state.at(slice(k, k + 1)), each) for k, each in enumerate(gammas)
        ]
        by_cloud = zip(*(part.rates for part in parts), strict=True)
        rates = [np.concatenate(each) if np.ndim(each[0]) else 0.0 for each in by_cloud]
        return Contribution(rates, method=parts[0].method)

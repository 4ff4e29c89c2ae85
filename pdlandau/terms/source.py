"""A source: particles are born at a rate S, with the velocities v⁰ of a datum.

They join one cloud, the nursery, so ∂f/∂t = λ (f⁰ − f) for its f of unit density, with λ = S/n.
Its particle i was born at v⁰_i. With δ = v⁰ − v, to second order in δ that change is the flow

    dv/dt = λ (δ − ½ δ (δ·F)),

and a linear map is added that makes the rates of the mean and the covariance exact.
``system.cohorts`` empties the nursery before δ grows large. A Maxwellian is its own nursery.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import PARTICLES
from pdlandau.plasma.thermals import Thermals
from pdlandau.terms.term import NodeState

_SERIES_REACH = 0.25  # Of the cloud's ⟨|v − u|²⟩. Beyond this δ², the second order fades out.
_AT_REST = 1e-12  # In thermal speeds.


class Supply(NamedTuple):
    """What a source does, by node."""

    rate: Floats  # S
    losses: Floats | float = 0.0  # −d ln n/dt by cloud, of the fuel that it uses up.
    release: Floats | float = 0.0  # The power of all products of a reaction, neutrons too.


def _covariances(first: Floats, second: Floats, weights: Floats) -> Floats:
    return (first * weights) @ second.mT


@dataclass
class Source:
    account: str  # Its name in the books.
    nursery: int  # The cloud that it feeds.
    cohorts: list[int]  # The clouds that keep its earlier births.
    points: Floats  # v⁰, as (nodes, d, n).
    weights: Floats
    rates: Callable[[float], Floats]  # By node, as a function of time.

    def keeps(self, matrix: Floats) -> bool:
        """The nursery's own particles show whether it is kept, but a Maxwellian's do not."""
        flows = self.points @ self.weights
        allowed = _AT_REST * self.points.std(axis=2).max(axis=1, keepdims=True)
        return bool(self.cohorts) or bool((np.abs(flows @ matrix.T - flows) <= allowed).all())

    def supply(self, state: NodeState) -> Supply:
        return Supply(self.rates(state.time)[state.node])

    def births(self, nodes: slice, thermals: Callable[[], Thermals]) -> Floats:
        """v⁰ at these nodes, in a plasma with such thermals there."""
        return self.points[nodes]

    def pull(self, state: NodeState, births: Floats) -> Floats:
        """The nursery's dv/dt, over λ."""
        cloud = state.clouds[self.nursery]
        offsets = cloud.offsets
        spread = _covariances(offsets, offsets, cloud.weights)
        from_flow = births - cloud.flow[..., None]
        wanted = _covariances(from_flow, from_flow, self.weights) - spread
        drift = (from_flow @ self.weights)[..., None]
        trace = np.einsum("laa->l", spread)[:, None, None]
        if cloud.model != PARTICLES:
            return drift + np.einsum("laa->l", wanted)[:, None, None] / (2 * trace) * offsets

        gaps = births - cloud.points
        slopes = (gaps * state.scores[self.nursery].values).sum(axis=1, keepdims=True)
        fading = 1 + (gaps**2).sum(axis=1, keepdims=True) / (_SERIES_REACH * trace)
        rates = gaps * (1 - slopes / (2 * fading))
        rates -= (rates @ cloud.weights)[..., None]
        found = _covariances(rates, offsets, cloud.weights)
        stretch = np.linalg.solve(spread, wanted - found - found.mT).mT / 2
        return np.asarray(rates + drift + stretch @ offsets)

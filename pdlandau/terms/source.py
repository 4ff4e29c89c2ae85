"""A source: particles are born at a rate S, with the velocities v⁰ of a datum.

They join one cloud, the nursery, so ∂f/∂t = λ (f⁰ − f) for its f of unit density, with λ = S/n.
Its particle i was born at v⁰_i, and is drawn back there: dv/dt = λ (v⁰ − v). That is right to first
order in δ = v⁰ − v. A linear map and a radial one are added, which make the rates of the mean, the
covariance and the whitened ⟨|x|⁴⟩ exact.
``system.cohorts`` empties the nursery before δ grows large. A Maxwellian is its own nursery.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import PARTICLES
from pdlandau.collision.score.whitening import whiten
from pdlandau.plasma.thermals import Thermals
from pdlandau.terms.term import NodeState

_CORE = 1.0  # Added to |x|², so that the radial map is smooth at the centre.
_THINNEST = 1e-5  # It keeps the radial map finite for a shell of one speed.
_AT_REST = 1e-12  # In thermal speeds.


class Supply(NamedTuple):
    """What a source does, by node."""

    rate: Floats  # S
    losses: Floats | float = 0.0  # −d ln n/dt by cloud, of the fuel that it uses up.
    release: Floats | float = 0.0  # The power of all products of a reaction, neutrons too.


def _squares(points: Floats) -> Floats:
    return np.asarray((points**2).sum(axis=1))


def _shapeless(rates: Floats, x: Floats, weights: Floats) -> Floats:
    """The part of the rates of whitened points x that keeps their mean and covariance."""
    stretch = (rates * weights) @ x.mT
    return np.asarray(rates - (rates @ weights)[..., None] - (stretch + stretch.mT) / 2 @ x)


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
        weights = cloud.weights
        if cloud.model != PARTICLES:
            gaps = births - cloud.flow[..., None]
            growth = _squares(gaps) @ self.weights / (_squares(cloud.offsets) @ weights) - 1
            return (gaps @ self.weights)[..., None] + growth[:, None, None] / 2 * cloud.offsets

        frame = whiten(cloud.points, weights)
        x = frame.points
        born = frame.inverse @ (births - frame.mean[..., None])
        growth = (born * weights) @ born.mT - np.eye(x.shape[1])
        rates = (born @ weights)[..., None] + growth / 2 @ x + _shapeless(born - x, x, weights)
        # Spreading the radii makes a shell thicker, and changes neither mean nor covariance.
        squares = _squares(x)
        spreading = _shapeless(x * np.log(squares + _CORE)[:, None], x, weights)
        found, effect = (
            4 * (squares * (x * each).sum(axis=1)) @ weights for each in (rates, spreading)
        )
        missing = (_squares(born) ** 2 - squares**2) @ weights - found
        rates += (missing / (effect + _THINNEST))[:, None, None] * spreading
        return np.linalg.inv(frame.inverse) @ rates

"""Fusion as a source: n_a n_b ⟨σv⟩ births on a shell, and half as many within one species.

The shell moves with the pairs' centres of mass, and is as wide as their thermal motion makes it
(Brysk, Plasma Physics 15 (1973) 611).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.reactivity import reactivities
from pdlandau.collision.scheme import FIXED, Cloud
from pdlandau.plasma.fusion import Reaction
from pdlandau.plasma.thermals import Thermals
from pdlandau.terms.source import Source, Supply
from pdlandau.terms.term import NodeState

PLACED_AT = 1e4  # In eV: the fuel's temperature for which ``points`` are placed.


def _present(clouds: list[Cloud]) -> list[Cloud]:
    return [cloud for cloud in clouds if cloud.fraction.any()]


@dataclass
class FusionSource(Source):
    """Its ``rates`` are 1 while it is on."""

    reaction: Reaction
    fuels: list[int]  # The two species.
    masses: Floats  # The product's, by node.
    earlier: list[Source]  # Of the same reaction. The first source that is on burns the fuel.

    def supply(self, state: NodeState) -> Supply:
        first, second = ([c for c in state.clouds if c.species == fuel] for fuel in self.fuels)
        reactivity = sum(
            a.fraction * b.fraction * reactivities(a, b, [self.reaction.branch])
            for a in _present(first)
            for b in _present(second)
        )
        reactivity *= self.rates(state.time)[state.node] / (1 + (self.fuels[0] == self.fuels[1]))
        densities = state.bulk.thermals.densities[:, self.fuels]
        rate = reactivity * densities.prod(axis=1)
        for source in self.earlier:
            reactivity *= source.rates(state.time)[state.node] == 0
        losses = np.zeros_like(state.bulk.densities)
        for fuel, partners in zip(self.fuels, densities.T[::-1], strict=True):
            is_used = [cloud.species == fuel and cloud.model != FIXED for cloud in state.clouds]
            losses[:, is_used] += (reactivity * partners)[:, None]
        release = reactivity * densities.prod(axis=1) * self.reaction.branch.release
        return Supply(rate, losses, release)

    def births(self, nodes: slice, thermals: Callable[[], Thermals]) -> Floats:
        plasma = thermals()
        masses = plasma.masses[:, self.fuels]
        variance = (masses**2 * plasma.variances[:, self.fuels]).sum(axis=1)
        widths = np.sqrt(variance / masses.sum(axis=1) / PLACED_AT)[:, None, None]
        points = self.points[nodes]
        radii = np.sqrt(2 * self.reaction.energy / self.masses[nodes])[:, None, None]
        rim = radii * points / np.linalg.norm(points, axis=1, keepdims=True)
        flows = (masses[:, None] @ plasma.flows[:, self.fuels]).mT / masses.sum(axis=1)[
            :, None, None
        ]
        return np.asarray(flows + rim + widths * (points - rim))

"""The part of the right-hand side that changes densities: births, losses, and their books.

A cloud whose density changes keeps its tallies by volume, since only those add up linearly.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Floats
from pdlandau.collision.clouds import Clouds
from pdlandau.collision.scheme import Cloud
from pdlandau.storage.format import BUDGET, DENSITY, GAINED
from pdlandau.terms.source import Source
from pdlandau.terms.term import Contribution, NodeState

# Losses fade out below this share of a species' scale, so that its density never underflows.
REMNANT = 1e-20
_INSTANT = 1e-9  # Of the run. A cloud whose source would double it sooner counts as empty.


class Accounts:
    """By account, node and cloud: what each named term brings into a unit volume in a unit time."""

    def __init__(self, names: list[str], state: NodeState, rows: Floats) -> None:
        """The ``rows`` get the accounts' powers over the mass, their particles, and Q's power."""
        self._names = names
        self._bulk = state.bulk
        self.powers, self.particles, self.release = self.parts(rows)

    @staticmethod
    def row_count(names: list[str]) -> int:
        return 2 * len(names) + 1 if names else 0

    @staticmethod
    def parts(rows: Floats) -> tuple[Floats, Floats, Floats]:
        count = len(rows) // 2
        return rows[:count], rows[count : 2 * count], rows[2 * count :]

    def enter(self, name: str, contribution: Contribution) -> None:
        row = self._names.index(name)
        densities = self._bulk.densities
        lost = contribution.loss * self._bulk.energies
        self.powers[row] += densities * (contribution.energy - lost)
        self.particles[row] -= densities * contribution.loss

    def enter_births(self, source: Source, rate: Floats, energy: Floats) -> None:
        row = self._names.index(source.account)
        self.powers[row, :, source.nursery] += rate * energy
        self.particles[row, :, source.nursery] += rate


@dataclass(frozen=True)
class Densities:
    sources: list[Source]
    clouds: Clouds
    is_by_volume: NDArray[np.bool_]  # By node and cloud.
    scales: Floats  # By node and cloud: about the largest density that its species reaches.
    end: float

    def given_to(self, clouds: list[Cloud], nodes: slice, densities: Floats) -> list[Cloud]:
        """A batch's clouds, with their part of the densities at all nodes."""
        own = np.fmax(densities[nodes], 0.0)  # A stage of a step may overshoot.
        fractions = self.clouds.fractions_of(own, nodes)
        return [
            cloud._replace(density=own[:, k], fraction=fractions[:, k])
            for k, cloud in enumerate(clouds)
        ]

    def _births(
        self, state: NodeState, tallies: Floats, accounts: Accounts
    ) -> tuple[Floats, dict[int, Floats], Floats]:
        """Tally them. Return S by cloud, the nurseries' dv/dt, and the fuel's loss."""
        bulk = state.bulk
        assert isinstance(state.node, slice)
        born = np.zeros_like(bulk.densities)
        burnt = np.zeros_like(born)
        pulls: dict[int, Floats] = {}
        for source in self.sources:
            k = source.nursery
            supply = source.supply(state)
            born[:, k] += supply.rate
            if state.team.rank > 0 or not supply.rate.any():
                continue
            births = source.births(state.node, lambda: bulk.thermals)
            energy = (births**2).sum(axis=1) @ source.weights / 2
            carried = np.column_stack([births @ source.weights, energy])
            tallies[[GAINED, BUDGET], :, k] += supply.rate[:, None] * carried
            tallies[DENSITY, :, k, 0] += supply.rate
            accounts.enter_births(source, supply.rate, energy)
            accounts.enter(source.account, Contribution([], loss=supply.losses))
            accounts.release[..., k] += supply.release
            burnt += supply.losses
            is_filled = bulk.densities[:, k] > _INSTANT * self.end * supply.rate
            paces = supply.rate / np.where(is_filled, bulk.densities[:, k], np.inf)
            pulls[k] = pulls.get(k, 0.0) + paces[:, None, None] * source.pull(state, births)
        return born, pulls, burnt

    def complete(
        self,
        state: NodeState,
        rates: list[Floats],
        tallies: Floats,
        losses: Floats,
        accounts: Accounts,
    ) -> None:
        """Add to each cloud's rates, and to the tallies, which come per unit mass."""
        bulk = state.bulk
        densities = bulk.densities
        carried = np.concatenate([bulk.flows, bulk.energies[..., None]], axis=2)
        tallies *= np.where(self.is_by_volume[state.node], densities, 1.0)[..., None]
        born, pulls, burnt = self._births(state, tallies, accounts)
        fading = densities / (densities + REMNANT * self.scales[state.node])
        lost = (losses + burnt) * densities * fading
        tallies[[GAINED, BUDGET]] -= lost[..., None] * carried
        tallies[DENSITY, ..., 0] -= lost

        # An empty cloud waits. The first to be born are half as old as the cloud, on average.
        is_empty = densities <= _INSTANT * self.end * born
        mobilities = np.where(is_empty, (born > 0) / 2, 1.0)
        for k in {k for source in self.sources for k in (source.nursery, *source.cohorts)}:
            if is_empty[:, k].any():
                rates[k] *= mobilities[:, k, None, None]
            rates[k] += pulls.get(k, 0.0)

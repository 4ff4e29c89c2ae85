"""What a named statistic is computed from: the history's records, or a snapshot's particles."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pdlandau.arrays import Floats
from pdlandau.case.parameters import Parameters
from pdlandau.storage.diagnostics import recorded_densities


def _full(shares: Floats, values: Floats) -> tuple[int, ...]:
    return shares.shape + values.shape[shares.ndim :]


@dataclass(frozen=True)
class Records:
    """The history, as (records, nodes, species) arrays, and the species that were asked for."""

    history: Mapping[str, Floats]
    parameters: Parameters
    mass_unit: float
    species: int | None  # None is all of them.

    def __getitem__(self, name: str) -> Floats:
        return self.history[name]

    @property
    def masses(self) -> Floats:
        """(nodes, species), in units in which m v² is a temperature."""
        return self.parameters.masses

    @property
    def densities(self) -> Floats:
        """(records, nodes, species)"""
        return recorded_densities(self.history, self.masses, self.mass_unit)

    @property
    def flows(self) -> Floats:
        """⟨v⟩, with a last axis of d."""
        return self["momentum"] * self.mass_unit / self.masses[..., None]

    def summed(self, values: Floats) -> Floats:
        """Over the species that were asked for."""
        return values.sum(axis=2) if self.species is None else values[:, :, self.species]

    def averaged(self, values: Floats) -> Floats:
        """Over the particles of the species that were asked for."""
        if self.species is not None:
            return values[:, :, self.species]
        densities = self.densities
        totals = densities.sum(axis=2, keepdims=True)
        even = np.full_like(densities, 1 / densities.shape[2])  # For a plasma that starts empty.
        shares = np.divide(densities, totals, out=even, where=totals > 0)
        return np.einsum(
            "rls,rls...->rl...", shares, np.broadcast_to(values, _full(shares, values))
        )


@dataclass(frozen=True)
class FromHistory:
    """A quantity that is known at every record."""

    unit: str  # In a plasma.
    values: Callable[[Records], Floats]  # As (records, nodes), and perhaps a last axis of d.
    # The size of the terms that it sums, if they can cancel. Their round-off counts as no variance.
    scale: Callable[[Records], float] = lambda _: 0.0
    needs_plasma: bool = False
    needs: str = "time"  # An array of the history that not every run has.
    is_rate: bool = False  # A source has one before its species has any particle.


@dataclass(frozen=True)
class FromParticles:
    """A quantity that is known at the snapshots."""

    unit: str
    value: Callable[[Floats, Floats], ArrayLike]  # Of (N, d) velocities, and weights that sum to 1.
    needs_plasma: bool = False


Quantity = FromHistory | FromParticles

"""The densities, flows and temperatures of a batch, worked out once for all the terms."""

import functools

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.clouds import species_moments
from pdlandau.collision.scheme import Cloud
from pdlandau.plasma.thermals import Thermals


class Bulk:
    """The arrays are by node and cloud. Every rank of a team must ask for the same ones."""

    def __init__(self, clouds: list[Cloud]) -> None:
        self._clouds = clouds

    @functools.cached_property
    def species(self) -> list[int]:
        return [cloud.species for cloud in self._clouds]

    @functools.cached_property
    def densities(self) -> Floats:
        return np.stack([cloud.density for cloud in self._clouds], axis=-1)

    @functools.cached_property
    def flows(self) -> Floats:
        return np.stack([cloud.flow for cloud in self._clouds], axis=-2)

    @functools.cached_property
    def variances(self) -> Floats:
        """The mean over the axes."""
        return np.stack([cloud.variance for cloud in self._clouds], axis=-1)

    @functools.cached_property
    def energies(self) -> Floats:
        """⟨|v|²/2⟩"""
        return ((self.flows**2).sum(axis=-1) + self.flows.shape[-1] * self.variances) / 2

    @functools.cached_property
    def thermals(self) -> Thermals:
        """By node and species."""
        membership = np.eye(self.species[-1] + 1)[self.species]
        fractions = np.stack([cloud.fraction for cloud in self._clouds], axis=-1)
        masses = list({cloud.species: cloud.mass for cloud in self._clouds}.values())
        moments = species_moments(membership, fractions, self.flows, self.variances)
        return Thermals(np.stack(masses, axis=-1), self.densities @ membership, *moments)

"""How a run's particles are divided into clouds."""

import functools
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats, Integers, slices_of


@dataclass(frozen=True)
class Clouds:
    """The sets of particles that each have one score, in the order of their particles.

    With following blobs each component of a mixture is a cloud; with fixed ones, each species.
    """

    species: Integers  # (clouds,)
    counts: Integers  # (clouds,)
    kappas: Floats  # (clouds,): the blobs' variance in whitened coordinates; 0 for fixed blobs.
    degrees: Integers  # (clouds,): of each score's correction. 1 is the blobs' own score.
    weights: Floats  # (N,): each cloud's sum to 1.
    fractions: Floats  # (nodes, clouds): each cloud's share of its species.

    @classmethod
    def of_species(cls, counts: list[int], weights: Floats, node_count: int) -> "Clouds":
        """One cloud for each species, as fixed blobs have."""
        size = len(counts)
        fractions = np.ones((node_count, size))
        degrees = np.ones(size, dtype=np.int64)
        return cls(np.arange(size), np.array(counts), np.zeros(size), degrees, weights, fractions)

    def __len__(self) -> int:
        return len(self.species)

    @functools.cached_property
    def slices(self) -> list[slice]:
        return slices_of(self.counts.tolist())

    @functools.cached_property
    def membership(self) -> Floats:
        """(clouds, species): 1 where the cloud belongs to the species."""
        return np.eye(self.species.max() + 1)[self.species]

    @property
    def species_counts(self) -> list[int]:
        return (self.counts @ self.membership).astype(int).tolist()

    def species_weights(self, fractions: Floats) -> Floats:
        """(N,) weights, each species' summing to 1, for one row of fractions."""
        return self.weights * np.repeat(fractions, self.counts)

    def species_means(self, values: Floats) -> Floats:
        """From (nodes, clouds, ...) averages over each cloud, those over each species."""
        return np.einsum("lc,cs,lc...->ls...", self.fractions, self.membership, values)

    def fractions_of(self, densities: Floats, nodes: slice = slice(None)) -> Floats:
        """From densities by node and cloud. An empty species keeps its first fractions."""
        totals = (densities @ self.membership)[:, self.species]
        return np.divide(densities, totals, out=self.fractions[nodes].copy(), where=totals > 0)


def species_moments(
    membership: Floats, fractions: Floats, flows: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """From the clouds' flows and their variances on one axis, those of the species."""
    shares = membership.T * fractions[..., None, :]
    common = shares @ flows
    spreads = variances + ((flows - membership @ common) ** 2).mean(axis=-1)
    return common, (shares @ spreads[..., None])[..., 0]

"""One rank's block of the unknowns, and the sums over particles that describe it.

A state is one flat array, which holds:

- the particles, (rows, d, block). The rows are the chaos coefficients. When there are as many
  nodes as modes they are the values at the nodes instead: the same scheme without the
  transforms, whose round-off would swamp the far nodes of an unbounded input;
- the tallies, (2, nodes, clouds, d + 1), whole on every rank. They hold momentum and energy per
  unit mass since t = 0: first what each cloud has gained, and then the part of that which the
  terms have brought in from outside the plasma. If densities change, a third plane starts with
  each cloud's, and the tallies of a cloud whose density changes are times that density.
"""

import dataclasses
import functools
import math
import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from pdlandau.arrays import Floats
from pdlandau.chaos.expansion import Batch, Expansion
from pdlandau.collision import sums
from pdlandau.collision.clouds import Clouds
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.ranks import Ranks
from pdlandau.storage.format import DENSITY

BATCH_BYTES = 2**25
_LEAST_SHARE = 1e-12  # Of its largest, so that a cloud that is absent at some nodes has a matrix.


class Moments(NamedTuple):
    """By node and cloud."""

    means: Floats
    covariances: Floats
    fourth: Floats  # ⟨|v|⁴⟩

    @property
    def variances(self) -> Floats:
        """Along each axis."""
        return np.einsum("lcaa->lca", self.covariances)

    @property
    def contents(self) -> Floats:
        """⟨v⟩ and then ⟨|v|²/2⟩, as the tallies have them."""
        energies = (self.means**2 + self.variances).sum(axis=2, keepdims=True) / 2
        return np.concatenate([self.means, energies], axis=2)

    def of_species(self, clouds: Clouds) -> tuple[Floats, Floats]:
        """Each species' means, and its variances along each axis."""
        means = clouds.species_means(self.means)
        offsets = self.means - means[:, clouds.species]
        return means, clouds.species_means(self.variances + offsets**2)


class StateSpace:
    def __init__(
        self,
        expansion: Expansion,
        clouds: Clouds,
        masses: Floats,
        densities: Floats,
        is_by_volume: NDArray[np.bool_] | None,
        dimension: int,
        ranks: Ranks,
    ) -> None:
        """The arrays are by node and cloud. ``is_by_volume`` is None if no density changes."""
        self.expansion = expansion
        self.clouds = clouds
        self.dimension = dimension
        self.ranks = ranks
        self.count = len(clouds.weights)
        self.start, self.stop = ranks.block(self.count)
        self.weights = clouds.weights[self.start : self.stop]
        self.members = [
            slice(max(own.start - self.start, 0), max(own.stop - self.start, 0))
            for own in clouds.slices
        ]
        self._edges = np.minimum([0, *(own.stop for own in self.members)], len(self.weights))
        self.shape = (expansion.mode_count, dimension, self.stop - self.start)
        self.has_changing_densities = is_by_volume is not None
        planes = 2 + self.has_changing_densities
        self.tally_shape = (planes, expansion.node_count, len(clouds), dimension + 1)
        self._first_densities = densities
        self.is_by_volume = (
            np.zeros(densities.shape, bool) if is_by_volume is None else is_by_volume
        )
        self.to_volume = np.where(self.is_by_volume, 1.0, densities)  # A factor on the tallies.
        mass_densities = masses * self.to_volume
        self.mass_shares: Floats = mass_densities / mass_densities.sum(axis=1, keepdims=True)
        self._particle_size = math.prod(self.shape)
        self._known_moments: list[tuple[weakref.ref[Floats], Moments]] = []

    def zeros(self) -> Floats:
        return np.zeros(self._particle_size + math.prod(self.tally_shape))

    def particles(self, state: Floats) -> Floats:
        """A view of the state's (rows, d, block) particles."""
        return state[: self._particle_size].reshape(self.shape)

    def tallies(self, state: Floats) -> Floats:
        """A view of the state's tallies."""
        return state[self._particle_size :].reshape(self.tally_shape)

    def densities(self, state: Floats) -> Floats:
        """By node and cloud. If they change, it is a view of the state's."""
        if self.has_changing_densities:
            return self.tallies(state)[DENSITY, ..., 0]
        return self._first_densities

    def amounts(self, state: Floats) -> Floats:
        """By node and cloud: what the tallies are of, which is the density or 1."""
        return np.where(self.is_by_volume, self.densities(state), 1.0)

    def clouds_at(self, state: Floats) -> Clouds:
        """With their fractions in this state."""
        if self.has_changing_densities:
            fractions = self.clouds.fractions_of(self.densities(state))
            return dataclasses.replace(self.clouds, fractions=fractions)
        return self.clouds

    def _own_part(self, cloud: int) -> slice:
        """Which of a cloud's particles this rank has."""
        first = self.clouds.slices[cloud].start
        return slice(max(self.start - first, 0), max(self.stop - first, 0))

    def whole_cloud(self, state: Floats, cloud: int) -> Floats:
        """All (rows, d, n) particles of one cloud, on every rank."""
        whole = np.zeros((*self.shape[:2], self.clouds.counts[cloud]))
        whole[..., self._own_part(cloud)] = self.particles(state)[..., self.members[cloud]]
        return self.ranks.add_up(whole)

    def put_cloud(self, state: Floats, cloud: int, velocities: Floats) -> None:
        """Give one cloud these (nodes, d, n) velocities, in place."""
        rows = velocities if self.expansion.is_collocation else self.expansion.to_modes(velocities)
        self.particles(state)[..., self.members[cloud]] = rows[..., self._own_part(cloud)]

    @functools.cached_property
    def batches(self) -> list[Batch]:
        """Of bounded memory, and with a whole number of nodes for each group where possible."""
        groups = self.ranks.groups
        node_bytes = 8 * self.dimension * (self.count // self.ranks.size + 1)
        turns = max(BATCH_BYTES // node_bytes // groups, 1)
        return list(self.expansion.batches(turns * groups))

    def at_nodes(self, state: Floats, batch: Batch) -> Floats:
        """(nodes, d, block) velocities."""
        if self.expansion.is_collocation:
            return self.particles(state)[batch.nodes]
        return self.expansion.to_nodes(self.particles(state), batch)

    def _add_projection(self, values: Floats, batch: Batch, state: Floats) -> None:
        particles = self.particles(state)
        if self.expansion.is_collocation:
            particles[batch.nodes] += values
        else:
            particles += self.expansion.to_modes(values, batch)

    def coefficients(self, state: Floats) -> Floats:
        particles = self.particles(state)
        return self.expansion.to_modes(particles) if self.expansion.is_collocation else particles

    def project(self, velocities: Callable[[slice, int, int], Floats]) -> Floats:
        """The state with these velocities(nodes, start, stop), and tallies of zero."""
        state = self.zeros()
        for batch in self.batches:
            self._add_projection(velocities(batch.nodes, self.start, self.stop), batch, state)
        if self.has_changing_densities:
            self.densities(state)[...] = self._first_densities
        return state

    @functools.cached_property
    def projection_weights(self) -> Floats:
        """(nodes, clouds): how each cloud's share of the mass varies with the inputs."""
        largest = self.mass_shares.max(axis=0)
        relative = self.mass_shares / np.where(largest > 0, largest, 1.0)
        return np.maximum(relative, _LEAST_SHARE)

    @functools.cached_property
    def _mass_matrices(self) -> list[tuple[Floats, bool]]:
        """E[share Ψ_m Ψ_n] of each cloud, factored; none where a plain projection is the same."""
        if self.expansion.is_collocation or np.ptp(self.projection_weights, axis=0).max() < 1e-15:
            return []
        basis = self.expansion.to_nodes(np.eye(self.expansion.mode_count))
        return [
            cho_factor(self.expansion.to_modes(shares[:, None] * basis))
            for shares in self.projection_weights.T
        ]

    def add_rates(self, rates: Floats, batch: Batch, total: Floats) -> None:
        """Project rates, weighted so that uncertain masses and densities spoil no invariant."""
        if self._mass_matrices:
            by_cloud = self.projection_weights[batch.nodes].T
            for members, shares in zip(self.members, by_cloud, strict=True):
                rates[..., members] *= shares[:, None, None]
        self._add_projection(rates, batch, total)

    def finish_rates(self, total: Floats) -> None:
        """Complete the projection once ``add_rates`` has seen every batch."""
        for members, factors in zip(self.members, self._mass_matrices, strict=False):
            block = self.particles(total)[..., members]
            if block.size:
                solved = cho_solve(factors, block.reshape(len(block), -1), check_finite=False)
                block[...] = solved.reshape(block.shape)

    def _summed_moments(self, state: Floats) -> Moments:
        size = self.dimension
        by_cloud = (self.expansion.node_count, len(self.clouds))
        means = np.empty((*by_cloud, size))
        for batch in self.batches:
            values = self.at_nodes(state, batch)
            sums.first_moments(values, self.weights, self._edges, means[batch.nodes])
        means = self.ranks.add_up(means)

        higher = np.empty((*by_cloud, size * size + 1))  # Together, to save a message.
        work = scratch("centred", (size + 1, len(self.weights)))
        for batch in self.batches:
            values = self.at_nodes(state, batch)
            own = batch.nodes
            sums.higher_moments(values, self.weights, self._edges, means[own], work, higher[own])
        higher = self.ranks.add_up(higher)
        return Moments(means, higher[..., :-1].reshape(*by_cloud, size, size), higher[..., -1])

    def moments(self, state: Floats) -> Moments:
        """A step asks several times for those of one state, which must not change in between."""
        known = [(held, found) for held, found in self._known_moments if held() is not None]
        for held, found in known:
            if held() is state:
                return found
        found = self._summed_moments(state)
        self._known_moments = [*known, (weakref.ref(state), found)]
        return found

    def by_particle(self, values: Floats) -> Floats:
        """Each particle's entry of an array whose last axis is the clouds."""
        sizes = [len(self.weights[members]) for members in self.members]
        return np.repeat(values, sizes, axis=-1)

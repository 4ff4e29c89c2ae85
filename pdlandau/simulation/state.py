"""One rank's block of the unknowns, and the sums over particles that describe it.

A state is (rows, d, particles). Its rows are the chaos coefficients. When there are as many
nodes as modes they are the values at the nodes instead: the same scheme without the transforms,
whose round-off would swamp the far nodes of an unbounded input.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pdlandau.arrays import Floats
from pdlandau.chaos.expansion import Batch
from pdlandau.parallel.ranks import Ranks
from pdlandau.problem import Problem, species_slices

BATCH_BYTES = 2**25


class Moments(NamedTuple):
    """By node and species."""

    means: Floats
    variances: Floats  # Along each axis.
    fourth: Floats


class StateSpace:
    def __init__(self, problem: Problem, ranks: Ranks) -> None:
        self.problem, self.ranks, self.expansion = problem, ranks, problem.expansion
        self.count = sum(problem.counts)
        self.start, self.stop = ranks.block(self.count)
        self.weights = problem.weights[self.start : self.stop]
        self.species = [
            slice(max(each.start - self.start, 0), max(each.stop - self.start, 0))
            for each in species_slices(problem.counts)
        ]
        self.shape = (self.expansion.mode_count, problem.dimension, self.stop - self.start)
        densities = problem.parameters.masses * problem.parameters.densities
        self.mass_shares: Floats = densities / densities.sum(axis=1, keepdims=True)

    def batches(self) -> Iterator[Batch]:
        node_bytes = 8 * self.problem.dimension * (self.count // self.ranks.size + 1)
        return self.expansion.batches(
            max(BATCH_BYTES // node_bytes // self.ranks.groups, 1) * self.ranks.groups
        )

    def at_nodes(self, state: Floats, batch: Batch) -> Floats:
        return (
            state[batch.nodes]
            if self.expansion.is_collocation
            else self.expansion.to_nodes(state, batch)
        )

    def add_projection(self, values: Floats, batch: Batch, state: Floats) -> None:
        if self.expansion.is_collocation:
            state[batch.nodes] += values
        else:
            state += self.expansion.to_modes(values, batch)

    def coefficients(self, state: Floats) -> Floats:
        return self.expansion.to_modes(state) if self.expansion.is_collocation else state

    def initial_state(self) -> Floats:
        state = np.zeros(self.shape)
        for batch in self.batches():
            self.add_projection(
                self.problem.initial_velocities(batch.nodes, self.start, self.stop), batch, state
            )
        return state

    @functools.cached_property
    def _mass_matrices(self) -> list[tuple[Floats, bool]] | None:
        """E[share Ψ_m Ψ_n] of each species, factored; None where a plain projection is the same."""
        if self.expansion.is_collocation or np.ptp(self.mass_shares, axis=0).max() < 1e-15:
            return None
        basis = self.expansion.to_nodes(np.eye(self.expansion.mode_count))
        return [
            cho_factor(self.expansion.to_modes(shares[:, None] * basis))
            for shares in self.mass_shares.T
        ]

    def add_rates(self, rates: Floats, batch: Batch, state: Floats) -> None:
        """Project rates, weighted so that uncertain masses and densities spoil no invariant."""
        if self._mass_matrices:
            for members, shares in zip(self.species, self.mass_shares[batch.nodes].T, strict=True):
                rates[..., members] *= shares[:, None, None]
        self.add_projection(rates, batch, state)

    def finish_rates(self, state: Floats) -> None:
        """Complete the projection once ``add_rates`` has seen every batch."""
        for members, factors in zip(self.species, self._mass_matrices or [], strict=False):
            block = state[..., members]
            if block.size:
                block[...] = cho_solve(
                    factors, block.reshape(len(block), -1), check_finite=False
                ).reshape(block.shape)

    def _by_node_and_species(
        self, state: Floats
    ) -> Iterator[tuple[tuple[slice, int], Floats, Floats]]:
        for batch in self.batches():
            values = self.at_nodes(state, batch)
            for k, members in enumerate(self.species):
                yield (batch.nodes, k), values[..., members], self.weights[members]

    def moments(self, state: Floats) -> Moments:
        means = np.empty((self.expansion.node_count, len(self.species), self.problem.dimension))
        for place, values, weights in self._by_node_and_species(state):
            means[place] = values @ weights
        means = self.ranks.add_up(means)
        higher = np.empty((*means.shape[:2], means.shape[2] + 1))
        for place, values, weights in self._by_node_and_species(state):
            higher[place][:, :-1] = (values - means[place][..., None]) ** 2 @ weights
            higher[place][:, -1] = np.einsum("lai,lai->li", values, values) ** 2 @ weights
        higher = self.ranks.add_up(higher)
        return Moments(means, higher[..., :-1], higher[..., -1])

    def invariants(self, state: Floats) -> tuple[Floats, Floats]:
        """Each row's flow velocity; and each node's thermal energy, or its expectation."""
        means, variances, _ = self.moments(state)
        flow = at_nodes = np.einsum("ls,lsa->la", self.mass_shares, means)
        if not self.expansion.is_collocation:
            flow = self.expansion.to_modes(flow)
            at_nodes = self.expansion.to_nodes(flow)
        energy = np.einsum(
            "ls,lsa->l", self.mass_shares, variances + (means - at_nodes[:, None]) ** 2
        )
        return flow, energy if self.expansion.is_collocation else np.array(
            [self.expansion.weights @ energy]
        )

    def restore_invariants(self, state: Floats, reference: Floats) -> Floats:
        """Shift the particles, and stretch them about the flow, to the reference's invariants."""
        (flow, energy), (wanted_flow, wanted_energy) = (
            self.invariants(state),
            self.invariants(reference),
        )
        stretch = (
            np.sqrt(np.divide(wanted_energy, energy, out=np.ones_like(energy), where=energy > 0))
            - 1
        )
        return state + (
            (state - flow[..., None]) * stretch[:, None, None] + (wanted_flow - flow)[..., None]
        )

    def by_particle(self, values: Floats) -> Floats:
        """Each particle's entry of an array by species."""
        return np.repeat(values, [len(self.weights[members]) for members in self.species])

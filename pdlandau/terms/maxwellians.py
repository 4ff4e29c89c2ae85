"""Collisions with Maxwellian species, in closed form. Their budget is zero.

A Maxwellian b has the score F_b(v) = −(v − u_b)/s_b², so with c = v − u_b its whole sum is

    dv/dt = −(B_ab n_b/m_a) D(c) (F/m_a − F_b(v)/m_b)

for the averaged tensor D. It takes up exactly the momentum and energy that the others lose to it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.scheme import FIXED, PARTICLES, Cloud, Score
from pdlandau.parallel.team import Team
from pdlandau.plasma.maxwellian import applied, diffusion
from pdlandau.terms.term import Contribution, NodeState, by_cloud


def maxwellian_score(cloud: Cloud, team: Team) -> Score:
    """F = −(v − u)/s², and this rank's part of H = −(d/2)(1 + log 2πs²)."""
    offsets = cloud.offsets
    dimension = offsets.shape[-2]
    variance = (offsets**2).sum(axis=-2) @ cloud.weights / dimension
    entropy = -dimension / 2 * (1 + np.log(2 * np.pi * variance))
    return Score(-offsets / variance[..., None, None], entropy * (team.rank == 0), "")


class _Maxwellians(NamedTuple):
    """The arrays are (nodes, b), and then d for the vectors.

    F_b/m_b = bias − coldness · c. The bias is 0 and the coldness 1/T, but for the correction that
    the midpoint rule makes to every score.
    """

    species: list[int]
    masses: Floats
    densities: Floats
    flows: Floats
    variances: Floats
    coldness: Floats
    bias: Floats
    offsets: Floats  # (nodes, b, d, points)


class _Gains(NamedTuple):
    """Of each Maxwellian, per unit of its mass."""

    pushes: Floats  # du/dt
    heats: Floats  # d⟨|c|²/2⟩/dt


def _measured(clouds: list[Cloud], scores: list[Score]) -> _Maxwellians:
    weights = clouds[0].weights
    points = by_cloud([cloud.points for cloud in clouds])
    masses = by_cloud([cloud.mass for cloud in clouds])
    forces = by_cloud([score.values for score in scores]) / masses[..., None, None]
    flows = points @ weights
    offsets = points - flows[..., None]
    spreads = (offsets**2).sum(axis=-2) @ weights
    return _Maxwellians(
        species=[cloud.species for cloud in clouds],
        masses=masses,
        densities=by_cloud([cloud.density for cloud in clouds]),
        flows=flows,
        variances=spreads / points.shape[-2],
        coldness=-((forces * offsets).sum(axis=-2) @ weights) / spreads,
        bias=forces @ weights,
        offsets=offsets,
    )


def _differences(vectors: Floats) -> Floats:
    """From (..., a, d) vectors x, the (..., a, d, b) values x_a − x_b."""
    return vectors[..., None] - vectors.swapaxes(-1, -2)[..., None, :, :]


def _among_themselves(own: _Maxwellians, strengths: Floats, gamma: Floats) -> _Gains:
    """``strengths`` is (..., a, b). With Δ = u_a − u_b, s² = s_a² + s_b² and D = D(Δ) for s²:

    du_a/dt      = −(B n_b/m_a) D (Δ/μs² + bias_a − bias_b)
    d⟨c²/2⟩_a/dt = (s_a²/s²) ((B n_b/m_a) s_b² (1/T_a − 1/T_b) tr D − Δ·du_a/dt)
    """
    dimension = own.flows.shape[-1]
    variances = own.variances[..., :, None] + own.variances[..., None, :]
    inverse_masses = own.coldness * own.variances
    friction = (inverse_masses[..., :, None] + inverse_masses[..., None, :]) / variances
    drifts = _differences(own.flows)
    forces = friction[..., None, :] * drifts + _differences(own.bias)

    squares = (drifts**2).sum(axis=-2)
    tensor = diffusion(squares, variances, gamma[..., None, None], dimension)
    rates = strengths * own.densities[..., None, :] / own.masses[..., :, None]
    pushes = -rates[..., None, :] * applied(tensor, drifts, squares, forces)

    trace = tensor.along + (dimension - 1) * tensor.across
    contrast = own.coldness[..., :, None] - own.coldness[..., None, :]
    conduction = rates * own.variances[..., None, :] * contrast * trace
    shares = own.variances[..., :, None] / variances
    heats = shares * (conduction - (drifts * pushes).sum(axis=-2))
    return _Gains(pushes.sum(axis=-1), heats.sum(axis=-1))


def _own_rows(cloud: Cloud, team: Team) -> tuple[slice | Integers, Floats | float]:
    """This rank's particles, and how many each stands for. With orbits, their rates are partial."""
    if cloud.orbits is None:
        return slice(*team.share(len(cloud.weights))), 1.0
    start, stop = team.share(len(cloud.orbits.edges) - 1)
    edges = cloud.orbits.edges[start : stop + 1]
    return cloud.orbits.order[edges[:-1]], (edges[1:] - edges[:-1]).astype(float)


@dataclass
class MaxwellianCollisions:
    gamma: Floats  # (nodes,)
    # Then no flow is driven but by the lattices' slight asymmetry. Leaving that out also removes
    # the electrons' friction, which is thousands of times faster than their exchange of heat.
    is_at_rest: bool
    is_shared: bool = True

    def _on_particles(
        self, state: NodeState, k: int, others: _Maxwellians
    ) -> tuple[Floats, _Gains]:
        """This rank's part of cloud k's rates, and of what the Maxwellians gain from the cloud."""
        cloud = state.clouds[k]
        share, repeats = _own_rows(cloud, state.team)
        weights = cloud.weights[share] * repeats
        offsets = cloud.points[:, None, :, share] - others.flows[..., None]  # (nodes, b, d, n)
        squares = (offsets**2).sum(axis=2)
        gamma = self.gamma[state.node, None, None]
        tensor = diffusion(squares, others.variances[..., None], gamma, offsets.shape[2])
        forces = others.coldness[..., None, None] * offsets - others.bias[..., None]
        forces += (state.scores[k].values[..., share] / cloud.mass[:, None, None])[:, None]
        pulls = applied(tensor, offsets, squares, forces)

        strengths = state.strengths[:, cloud.species, others.species]
        on_particles = strengths * others.densities / cloud.mass[:, None]
        on_maxwellians = strengths * cloud.density[:, None] / others.masses
        rates = np.zeros_like(cloud.points)
        rates[..., share] = -repeats * np.einsum("lb,lbai->lai", on_particles, pulls)
        mean_pulls = pulls @ weights
        if cloud.orbits:
            mean_pulls = mean_pulls @ cloud.orbits.matrices.mean(axis=0)
        works = (pulls * offsets).sum(axis=2) @ weights
        if self.is_at_rest:
            rates += (on_particles[:, None] @ mean_pulls).mT
            works -= (mean_pulls * (cloud.flow[:, None] - others.flows)).sum(axis=2)
        return rates, _Gains(on_maxwellians[..., None] * mean_pulls, on_maxwellians * works)

    def __call__(self, state: NodeState) -> Contribution:
        numbers = [k for k, cloud in enumerate(state.clouds) if cloud.model != PARTICLES]
        own = _measured([state.clouds[k] for k in numbers], [state.scores[k] for k in numbers])
        # Two baths exchange nothing, so that a bath's heating is what the plasma has given it.
        is_bath = np.array([state.clouds[k].model == FIXED for k in numbers])
        counted = ~(is_bath[:, None] & is_bath)
        pushes = np.zeros_like(own.flows)
        heats = np.zeros_like(own.variances)
        if counted.any() and len(numbers) > 1 and state.team.rank == 0:
            strengths = state.strengths[..., own.species, :][..., own.species] * counted
            pushes, heats = _among_themselves(own, strengths, self.gamma[state.node])

        rates: list[Floats | float] = [0.0] * len(state.clouds)
        for k, cloud in enumerate(state.clouds):
            if cloud.model == PARTICLES:
                rates[k], gains = self._on_particles(state, k, own)
                pushes += gains.pushes
                heats += gains.heats

        stretches = heats / (own.flows.shape[-1] * own.variances)
        changes = stretches[..., None, None] * own.offsets
        if not self.is_at_rest:
            changes += pushes[..., None]
        for b, k in enumerate(numbers):
            rates[k] = changes[..., b, :, :]
        return Contribution(rates, method="Maxwellians: closed form")

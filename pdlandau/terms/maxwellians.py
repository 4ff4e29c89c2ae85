"""Collisions with Maxwellian species, in closed form. Their budget is zero.

A Maxwellian b has the score F_b(v) = −(v − u_b)/s_b², so with c = v − u_b its whole sum is

    dv/dt = −(B_ab n_b/m_a) D(c) (F/m_a − F_b(v)/m_b)

for the averaged tensor D. It takes up exactly the momentum and energy that the others lose to it.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.drag import Rows, Targets, drag
from pdlandau.collision.scheme import FIXED, PARTICLES, Cloud, Score
from pdlandau.parallel.team import Team
from pdlandau.plasma.maxwellian import applied, diffusion
from pdlandau.terms.term import Contribution, NodeState, by_cloud

_NO_TENSORS = np.empty((0, 0, 0, 0))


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


def _own_rows(cloud: Cloud, team: Team) -> Rows:
    """This rank's particles. With orbits, their rates are partial."""
    orbits = cloud.orbits
    edges = orbits.edges if orbits else np.arange(len(cloud.weights) + 1)
    start, stop = team.share(len(edges) - 1)
    places = orbits.order[edges[start:stop]] if orbits else edges[start:stop]
    repeats = np.diff(edges[start : stop + 1]).astype(float)
    return Rows(places, repeats, repeats * cloud.weights[places])


@dataclass
class MaxwellianCollisions:
    gamma: Floats  # (nodes,)
    # Then no flow is driven but by the lattices' slight asymmetry. Leaving that out also removes
    # the electrons' friction, which is thousands of times faster than their exchange of heat.
    is_at_rest: bool
    is_shared: bool = True
    _rows: dict[tuple[int, int, int], Rows] = field(default_factory=dict)  # By cloud and team.

    def _tensors(
        self, state: NodeState, points: Floats, rows: Rows, others: _Maxwellians
    ) -> Floats:
        """As ``drag`` takes them."""
        gamma = self.gamma[state.node, None, None]
        if points.shape[1] == 3 and gamma.min() == -3 == gamma.max():
            return _NO_TENSORS
        squares = ((points[:, None, :, rows.places] - others.flows[..., None]) ** 2).sum(axis=2)
        return np.array(diffusion(squares, others.variances[..., None], gamma, points.shape[1]))

    def _on_particles(
        self, state: NodeState, numbers: list[int], others: _Maxwellians
    ) -> tuple[list[Floats], _Gains]:
        """This rank's part of these clouds' rates, and of what the Maxwellians gain from them."""
        team = state.team
        clouds = [state.clouds[k] for k in numbers]
        masses = np.array([cloud.mass for cloud in clouds])[..., None]
        densities = np.array([cloud.density for cloud in clouds])[..., None]
        strengths = state.strengths[..., others.species].swapaxes(0, 1)
        strengths = strengths[[cloud.species for cloud in clouds]]  # (clouds, nodes, b)
        on_particles = np.ascontiguousarray(strengths * others.densities / masses)
        on_maxwellians = strengths * densities / others.masses
        parts = (others.flows, others.bias, others.variances, others.coldness)
        targets = Targets(*map(np.ascontiguousarray, parts))
        sums = np.empty((*strengths.shape, others.flows.shape[-1] + 1))
        rates = []
        for k, cloud, couplings, own_sums in zip(numbers, clouds, on_particles, sums, strict=True):
            if (key := (k, team.rank, team.size)) not in self._rows:
                self._rows[key] = _own_rows(cloud, team)
            rows = self._rows[key]
            tensors = self._tensors(state, cloud.points, rows, others)
            rates.append(np.zeros(cloud.points.shape))
            scores = np.ascontiguousarray(state.scores[k].values)
            drag(
                cloud.points,
                scores,
                cloud.mass,
                rows,
                targets,
                tensors,
                couplings,
                rates[-1],
                own_sums,
            )

        pulls = sums[..., :-1]
        works = sums[..., -1]
        if orbits := clouds[0].orbits:
            pulls = pulls @ orbits.matrices.mean(axis=0)
        if self.is_at_rest and pulls.any():
            for k, rate, couplings, pull, work in zip(
                numbers, rates, on_particles, pulls, works, strict=True
            ):
                rate += (couplings[:, None] @ pull).mT
                work -= (pull * (state.clouds[k].flow[:, None] - others.flows)).sum(axis=2)
        pushes = (on_maxwellians[..., None] * pulls).sum(axis=0)
        return rates, _Gains(pushes, (on_maxwellians * works).sum(axis=0))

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
        if moving := [k for k, cloud in enumerate(state.clouds) if cloud.model == PARTICLES]:
            found, gains = self._on_particles(state, moving, own)
            for k, rate in zip(moving, found, strict=True):
                rates[k] = rate
            pushes += gains.pushes
            heats += gains.heats

        stretches = heats / (own.flows.shape[-1] * own.variances)
        changes = stretches[..., None, None] * own.offsets
        if not self.is_at_rest:
            changes += pushes[..., None]
        for b, k in enumerate(numbers):
            rates[k] = changes[..., b, :, :]
        return Contribution(rates, method="Maxwellians: closed form")

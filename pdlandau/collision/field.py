"""The velocity field of colliding clouds, at a batch of values of the uncertain inputs.

    dv_i/dt = −Σ_b (B_ab n_b / m_a) Σ_{j in b} w_j A(v_i − v_j)(F_i/m_a − F_j/m_b)

A cloud is a set of particles with one score F. A species is one cloud or several, and the pair
sum takes them together. The field conserves Σ n m w v and Σ n m w |v|².
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, slices_of
from pdlandau.collision.pairs.dispatch import PairSum
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.scheme import Cloud, Scheme, Score
from pdlandau.parallel.team import Team


class Collided(NamedTuple):
    rates: list[Floats]  # This rank's part of each cloud's dv/dt. With orbits, it is partial.
    method: str


class _Species(NamedTuple):
    particles: Particles  # Of all its clouds, with weights that sum to 1.
    density: Floats
    mass: Floats
    places: dict[int, slice]  # Where each cloud lies among the particles, by its number.


def _as_particles(cloud: Cloud, score: Score, number: int, share: Floats, alone: bool) -> Particles:
    """``share`` is the cloud's of its species. A cloud that is ``alone`` meets no other."""
    softening = None
    if score.softening is not None and not alone:
        softening = np.empty((len(share), 2, len(cloud.weights)))
        softening[:, 0] = score.softening[:, None]
        softening[:, 1] = number
    return Particles(
        points=cloud.points,
        scores=score.values / cloud.mass[:, None, None],
        weights=share[:, None] * cloud.weights,
        epsilon=score.epsilon,
        softening=softening,
        orbits=cloud.orbits and (cloud.orbits.order, cloud.orbits.edges),
        variance=np.full(len(share), score.variance),
    )


def _side_by_side(parts: list[Particles], places: list[slice]) -> Particles:
    def joined(array_of: Callable[[Particles], Floats | None]) -> Floats:
        return np.concatenate([np.asarray(array_of(part)) for part in parts], axis=-1)

    placed = [
        (part.orbits, own.start) for part, own in zip(parts, places, strict=True) if part.orbits
    ]
    orbits = None
    if placed:
        orders = [order + start for (order, _), start in placed]
        edges = [[0], *(own[1:] + start for (_, own), start in placed)]
        orbits = (np.concatenate(orders), np.concatenate(edges))
    return Particles(
        points=joined(lambda part: part.points),
        scores=joined(lambda part: part.scores),
        weights=joined(lambda part: part.weights),
        epsilon=np.min([part.epsilon for part in parts], axis=0),
        softening=None if parts[0].softening is None else joined(lambda part: part.softening),
        orbits=orbits,
        variance=np.max([part.variance for part in parts], axis=0),
    )


def _species(number: int, clouds: list[Cloud], scores: list[Score]) -> _Species:
    """The clouds of one species, together."""
    own = [k for k, cloud in enumerate(clouds) if cloud.species == number]
    density = clouds[own[0]].density
    shares = np.full((len(own), len(density)), 1 / len(own))
    if len(own) > 1:
        densities = np.array([clouds[k].density for k in own])
        density = densities.sum(axis=0)
        np.divide(densities, density, out=shares, where=density > 0)
    parts = [
        _as_particles(clouds[k], scores[k], k, share, len(clouds) == 1)
        for k, share in zip(own, shares, strict=True)
    ]
    places = slices_of(part.count for part in parts)
    particles = parts[0] if len(parts) == 1 else _side_by_side(parts, places)
    return _Species(particles, density, clouds[own[0]].mass, dict(zip(own, places, strict=True)))


def collide(
    clouds: list[Cloud],
    scores: list[Score],
    gamma: float,
    strengths: Floats,
    scheme: Scheme,
    team: Team,
) -> Collided:
    """The field that a batch's scores drive. ``strengths`` is B, as (nodes, species, species)."""
    pair_sum = PairSum(gamma, scheme.tolerance, scheme.summation, team)
    numbers = dict.fromkeys(cloud.species for cloud in clouds)
    species = {number: _species(number, clouds, scores) for number in numbers}
    totals = {a: np.zeros(each.particles.points.shape) for a, each in species.items()}
    for a, b in itertools.combinations_with_replacement(species, 2):
        if not np.count_nonzero(strengths[:, a, b]):
            continue
        pair = [a] if a == b else [a, b]
        sums = pair_sum([species[each].particles for each in pair])
        for own, other, values in zip(pair, pair[::-1], sums, strict=True):
            couplings = strengths[:, a, b] * species[other].density / species[own].mass
            values *= couplings[:, None, None]
            totals[own] += values
    places = (species[cloud.species].places[k] for k, cloud in enumerate(clouds))
    rates = [totals[cloud.species][..., own] for cloud, own in zip(clouds, places, strict=True)]
    return Collided(rates, ", ".join(dict.fromkeys(pair_sum.methods)) or "none")

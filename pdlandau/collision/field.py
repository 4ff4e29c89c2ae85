"""The velocity field of colliding clouds, at one value of the uncertain inputs.

    dv_i/dt = −Σ_b (B_ab n_b / m_a) Σ_{j in b} w_j A(v_i − v_j)(F_i/m_a − F_j/m_b)

A cloud is a set of particles with one score F. A species is one cloud or several, and the pair
sum takes them together. The field conserves Σ n m w v and Σ n m w |v|².
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, slices_of
from pdlandau.collision.pairs.dispatch import PairSum
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.pairs.softening import FITTED_RADIUS_IN_BLOBS, RADIUS_IN_BLOBS
from pdlandau.collision.scheme import Cloud, Scheme, Score
from pdlandau.collision.score.fixed import LIGHTEST_SHARE, compute_score
from pdlandau.collision.score.following import following_score
from pdlandau.parallel.team import Team

_NO_WEIGHT = 1e-200  # Lighter particles would underflow in the sums.


class Field(NamedTuple):
    rates: list[Floats]  # This rank's part of each cloud's dv/dt. With orbits, it is partial.
    method: str


def cloud_score(cloud: Cloud, scheme: Scheme, team: Team) -> Score:
    """The score, and this rank's part of the entropy for unit density."""
    options = (cloud.blob_variance, scheme.symmetric, scheme.tolerance, team)
    with team.stopwatch.phase("score"):
        if scheme.following:
            return following_score(
                cloud.points, cloud.weights, *options, cloud.orbits, cloud.score_degree
            )
        weights = cloud.weights
        lightest, heaviest = team.ownership.extremes(weights[None])
        if lightest <= _NO_WEIGHT:
            weights = np.where(weights > _NO_WEIGHT, weights, LIGHTEST_SHARE * heaviest)
        return compute_score(cloud.points, weights, *options)


class _Species(NamedTuple):
    particles: Particles  # Of all its clouds, with weights that sum to 1.
    density: float
    mass: float
    places: dict[int, slice]  # Where each cloud lies among the particles, by its number.


def _as_particles(cloud: Cloud, score: Score, number: int, soft: bool) -> Particles:
    epsilon = cloud.blob_variance * score.scale**2
    is_fitted = cloud.score_degree > 1
    softening = None
    if soft:
        softening = np.empty((2, len(cloud.weights)))
        softening[0] = (FITTED_RADIUS_IN_BLOBS if is_fitted else RADIUS_IN_BLOBS) ** 2 * epsilon
        softening[1] = number
    orbits = cloud.orbits and (cloud.orbits.order, cloud.orbits.edges)
    forces = score.values if cloud.mass == 1 else score.values / cloud.mass
    variance = score.scale**2 if is_fitted else math.inf
    return Particles(cloud.points, forces, cloud.weights, epsilon, softening, orbits, variance)


def _side_by_side(parts: list[Particles], fractions: list[float], places: list[slice]) -> Particles:
    softenings = [part.softening for part in parts if part.softening is not None]
    placed = [
        (part.orbits, own.start) for part, own in zip(parts, places, strict=True) if part.orbits
    ]
    orbits = None
    if placed:
        orders = [order + start for (order, _), start in placed]
        edges = [[0], *(own[1:] + start for (_, own), start in placed)]
        orbits = (np.concatenate(orders), np.concatenate(edges))
    return Particles(
        np.hstack([part.points for part in parts]),
        np.hstack([part.scores for part in parts]),
        np.hstack([share * part.weights for share, part in zip(fractions, parts, strict=True)]),
        min(part.epsilon for part in parts),
        np.hstack(softenings) if softenings else None,
        orbits,
        max(part.variance for part in parts),
    )


def _joined(numbers: list[int], clouds: list[Cloud], scores: list[Score], soft: bool) -> _Species:
    """The clouds of these numbers as one species."""
    parts = [_as_particles(clouds[k], scores[k], k, soft) for k in numbers]
    first = clouds[numbers[0]]
    if len(parts) == 1:
        return _Species(parts[0], first.density, first.mass, {numbers[0]: slice(None)})
    density = sum(clouds[k].density for k in numbers)
    fractions = [clouds[k].density / density if density else 1 / len(parts) for k in numbers]
    places = slices_of(part.count for part in parts)
    particles = _side_by_side(parts, fractions, places)
    return _Species(particles, density, first.mass, dict(zip(numbers, places, strict=True)))


def _by_species(clouds: list[Cloud], scores: list[Score], scheme: Scheme) -> dict[int, _Species]:
    numbers: dict[int, list[int]] = {}
    for k, cloud in enumerate(clouds):
        numbers.setdefault(cloud.species, []).append(k)
    soft = scheme.following and len(clouds) > 1
    return {species: _joined(own, clouds, scores, soft) for species, own in numbers.items()}


def collide(
    clouds: list[Cloud],
    scores: list[Score],
    gamma: float,
    strengths: Floats,
    scheme: Scheme,
    team: Team,
) -> Field:
    """The field that the scores drive. ``strengths`` is the matrix B, by species."""
    with team.stopwatch.phase("pair sum"):
        pair_sum = PairSum(gamma, scheme.tolerance, scheme.summation, team)
        species = _by_species(clouds, scores, scheme)
        totals = {a: np.zeros(each.particles.points.shape) for a, each in species.items()}
        for a, b in itertools.combinations_with_replacement(species, 2):
            if strengths[a, b] == 0:
                continue
            pair = [a] if a == b else [a, b]
            sums = pair_sum([species[each].particles for each in pair])
            for own, other, values in zip(pair, pair[::-1], sums, strict=True):
                values *= strengths[a, b] * species[other].density / species[own].mass
                totals[own] += values
    rates = [
        totals[cloud.species][:, species[cloud.species].places[k]] for k, cloud in enumerate(clouds)
    ]
    return Field(rates, ", ".join(dict.fromkeys(pair_sum.methods)) or "none")

"""The velocity field of colliding clouds, at one value of the uncertain inputs.

    dv_i/dt = −Σ_b (B_ab n_b / m_a) Σ_{j in b} w_j A(v_i − v_j)(F_i/m_a − F_j/m_b)

A cloud is a set of particles with one score F. A species is one cloud or several, and the pair
sum takes them together. The field conserves Σ n m w v and Σ n m w |v|².
"""

import itertools
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, slices_of
from pdlandau.collision.pairs.dispatch import PairSum
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.pairs.softening import RADIUS_IN_BLOBS
from pdlandau.collision.scheme import Cloud, Scheme, Score
from pdlandau.collision.score.fixed import LIGHTEST_SHARE, compute_score
from pdlandau.collision.score.following import following_score
from pdlandau.parallel.team import Team

_NO_WEIGHT = 1e-200  # Lighter particles would underflow in the sums.


class Field(NamedTuple):
    rates: list[Floats]  # This rank's part of each cloud's dv/dt.
    method: str


def cloud_score(cloud: Cloud, scheme: Scheme, team: Team) -> Score:
    """The score, and this rank's part of the entropy for unit density."""
    score = following_score if scheme.following else compute_score
    weights = np.where(
        cloud.weights > _NO_WEIGHT, cloud.weights, LIGHTEST_SHARE * cloud.weights.max()
    )
    with team.stopwatch.phase("score"):
        return score(
            cloud.points, weights, cloud.blob_variance, scheme.symmetric, scheme.tolerance, team
        )


class _Species(NamedTuple):
    particles: Particles  # Of all its clouds, with weights that sum to 1.
    density: float
    mass: float
    places: dict[int, slice]  # Where each cloud lies among the particles, by its number.


def _side_by_side(arrays: list[Floats]) -> Floats:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=-1)


def _joined(numbers: list[int], clouds: list[Cloud], scores: list[Score], soft: bool) -> _Species:
    """The clouds of these numbers as one species."""
    own = [clouds[k] for k in numbers]
    counts = [len(cloud.weights) for cloud in own]
    density = sum(cloud.density for cloud in own)
    fractions = [cloud.density / density if density else 1 / len(own) for cloud in own]
    weights = _side_by_side([f * cloud.weights for f, cloud in zip(fractions, own, strict=True)])
    epsilons = np.array([clouds[k].blob_variance * scores[k].scale ** 2 for k in numbers])
    softening = None
    if soft:
        softening = np.repeat([RADIUS_IN_BLOBS**2 * epsilons, numbers], counts, axis=1)
    particles = Particles(
        _side_by_side([cloud.points for cloud in own]),
        _side_by_side([scores[k].values for k in numbers]) / own[0].mass,
        weights,
        float(epsilons.min()),
        softening,
    )
    places = dict(zip(numbers, slices_of(counts), strict=True))
    return _Species(particles, density, own[0].mass, places)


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
        totals = {a: np.zeros_like(each.particles.points) for a, each in species.items()}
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

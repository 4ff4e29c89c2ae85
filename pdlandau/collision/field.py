"""The velocity field of any number of species at one value of the uncertain inputs.

    dv_i/dt = −Σ_b (B_ab n_b / m_a) Σ_{j in b} w_j A(v_i − v_j)(F_i/m_a − F_j/m_b)

Each species' weights sum to 1. The field conserves Σ n m w v and Σ n m w |v|².
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.pairs.dispatch import PairSum
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.score.fixed import Score, compute_score
from pdlandau.parallel.team import Team


@dataclass(frozen=True)
class Scheme:
    symmetric: bool
    tolerance: float
    summation: str = "auto"


class Species(NamedTuple):
    points: Floats  # (d, N)
    weights: Floats
    epsilon: float
    density: float = 1.0
    mass: float = 1.0


class Field(NamedTuple):
    """This rank's parts of each species' rate, entropy and dissipation −Σ n w F·U."""

    rates: list[Floats]
    entropies: list[float]
    dissipations: list[float]
    method: str


def species_scores(species: list[Species], scheme: Scheme, team: Team) -> list[Score]:
    """Each species' score, and this rank's part of its entropy."""
    scores = []
    with team.stopwatch.phase("score"):
        for each in species:
            score = compute_score(
                each.points, each.weights, each.epsilon, scheme.symmetric, scheme.tolerance, team
            )
            entropy = each.density * (score.entropy + math.log(each.density) * (team.rank == 0))
            scores.append(score._replace(entropy=entropy))
    return scores


def collide(
    species: list[Species],
    scores: list[Score],
    gamma: float,
    strengths: Floats,
    scheme: Scheme,
    team: Team,
) -> Field:
    """The field that the given scores drive."""
    with team.stopwatch.phase("pair sum"):
        pair_sum = PairSum(gamma, scheme.tolerance, scheme.summation, team)
        clouds = [
            Particles(each.points, score.values / each.mass, each.weights, each.epsilon)
            for each, score in zip(species, scores, strict=True)
        ]
        rates = [np.zeros_like(each.points) for each in species]
        for a, b in itertools.combinations_with_replacement(range(len(species)), 2):
            if strengths[a, b] == 0:
                continue
            pair = [a] if a == b else [a, b]
            for own, other, values in zip(
                pair, pair[::-1], pair_sum([clouds[k] for k in pair]), strict=True
            ):
                values *= strengths[a, b] * species[other].density / species[own].mass
                rates[own] += values
        dissipations = [
            -each.density * float(np.einsum("ai,ai->i", score.values, rate) @ each.weights)
            for each, score, rate in zip(species, scores, rates, strict=True)
        ]
    score_methods, pair_methods = (
        dict.fromkeys(names) for names in ([s.method for s in scores], pair_sum.methods)
    )
    method = f"score: {', '.join(score_methods)}; pair sum: {', '.join(pair_methods) or 'none'}"
    return Field(rates, [score.entropy for score in scores], dissipations, method)

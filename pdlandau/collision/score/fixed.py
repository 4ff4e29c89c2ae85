"""The score F and the entropy H of one species, for both regularizations.

    antisymmetric   F_i = Σ_j w_j ∇ψ(v_i − v_j) (1/f̃(v_i) + 1/f̃(v_j))     H = Σ_i w_i log f̃(v_i)
    symmetric       F_i = ∫ ∇ψ(v_i − v) log f̃(v) dv                        H = ∫ f̃ log f̃ dv

In both, w_i F_i = ∂H/∂v_i.
"""

import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.mesh.ordering import put_columns, sample_indices, take_columns
from pdlandau.collision.score.mollifier import Mollifier
from pdlandau.collision.score.stencil import choose_stencil
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.team import Team

LIGHTEST_WEIGHT = 1e-200
"""Raise smaller weights to this, which keeps f̃ positive at a weightless particle."""


class Score(NamedTuple):
    values: Floats  # (d, N), complete on every rank.
    entropy: float  # This rank's part.
    method: str


def _allowed_error(points: Floats, weights: Floats, epsilon: float, tolerance: float) -> float:
    """The error in √ε F that keeps the velocity field within the tolerance.

    On smooth data F is of the order of 1/spread, far below the 1/√ε of one blob; and blobs wider
    than the data leave only a small non-linear part of F, which is all that drives the field.
    """
    if tolerance == 0:
        return 0.0
    dimension, count = points.shape
    sample = sample_indices(count, 256)
    chosen, shares = points[:, sample], weights[sample] / weights[sample].sum()
    spread = math.sqrt(
        float((((chosen - (chosen @ shares)[:, None]) ** 2) @ shares).sum()) / dimension
    )
    ratio = max(spread / math.sqrt(epsilon), 1e-6)
    # Particles sparser than their blobs have a rough score, however far they spread.
    amplification = max(min(ratio, count ** (1 / dimension) / 4), 16 / ratio**2, 2.0)
    return 2.0 ** math.floor(math.log2(tolerance / amplification / 24))


def compute_score(
    points: Floats, weights: Floats, epsilon: float, symmetric: bool, tolerance: float, team: Team
) -> Score:
    """The score of (d, N) points with positive weights."""
    dimension, count = points.shape
    error = _allowed_error(points, weights, epsilon, tolerance)
    stencil = choose_stencil(error, dimension, tolerance / 10 if symmetric else None)
    own, charges = slice(*team.share(count)), scratch("score charges", (1, count))
    with team.stopwatch.phase("sorting"):
        mollifier = Mollifier(points, epsilon, stencil, team)
        take_columns(weights[None], mollifier.order, charges)
    first = scratch("score first", (1 + dimension, count))
    mollifier.evaluate(charges[0], first)
    if symmetric:
        entropy = float(charges[0, own] @ first[0, own])
    else:
        entropy = float(charges[0, own] @ np.log(first[0, own]))
        inverse = np.reciprocal(first[0, own], out=first[0, own])
        charges[0, own] *= inverse
        team.complete(charges)
        second = scratch("score second", first.shape)
        mollifier.evaluate(charges[0], second)
        first[1:, own] *= inverse
        first[1:, own] += second[1:, own]
    team.complete(first[1:])
    values = np.empty_like(points)
    with team.stopwatch.phase("sorting"):
        put_columns(first[1:], mollifier.order, values)
    method = f"mesh at {stencil.spacing:.2f} √ε with splines of order {stencil.order}"
    return Score(values, entropy, method if mollifier.uses_mesh else "direct")


def blob_sum(
    points: Floats, weights: Floats, targets: Floats, epsilon: float, error: float
) -> Floats:
    """f̃ at (d, K) targets, with an error of about ``error`` times its peak."""
    joined = np.concatenate([points, targets], axis=1)
    mollifier = Mollifier(joined, epsilon, choose_stencil(error, len(points)), Team())
    charges = np.concatenate([weights, np.zeros(targets.shape[1])])[mollifier.order]
    out = np.empty((1 + len(points), len(charges)))
    mollifier.evaluate(charges, out)
    charges[mollifier.order] = out[0]
    return charges[len(weights) :]

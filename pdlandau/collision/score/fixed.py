"""The score F and the entropy H of a cloud with fixed blobs, for both regularizations.

    antisymmetric   F_i = Σ_j w_j ∇ψ(v_i − v_j) (1/f̃(v_i) + 1/f̃(v_j))     H = Σ_i w_i log f̃(v_i)
    symmetric       F_i = ∫ ∇ψ(v_i − v) log f̃(v) dv                        H = ∫ f̃ log f̃ dv

In both, w_i F_i = ∂H/∂v_i.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, stack_nodes
from pdlandau.collision.mesh.ordering import sample_indices
from pdlandau.collision.scheme import Cloud, Scheme, Score
from pdlandau.collision.score.mollifier import Mollifier
from pdlandau.collision.score.patches import suits_one_mesh
from pdlandau.collision.score.slab_mollifier import SlabMollifier
from pdlandau.collision.score.stencil import Stencil, choose_stencil
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.ownership import Ownership
from pdlandau.parallel.team import Team

LIGHTEST_SHARE = 1e-12
"""Of the heaviest weight: what a weightless particle counts for in the score.

With nothing of its own, its score at the rim of its neighbours' blobs would have no bound.
"""
_NO_WEIGHT = 1e-200  # Lighter particles would underflow in the sums.


class Tilt(NamedTuple):
    """A smooth factor g, which turns the density into f̃_i = f̂_i/g_i with f̂ = ψ ∗ (g f)."""

    factors: Floats  # g, (N,)
    slopes: Floats  # ∇log g, (d, N)

    def subset(self, members: slice) -> "Tilt":
        return Tilt(self.factors[members], self.slopes[:, members])

    def moved(self, move: Callable[[Floats], Floats]) -> "Tilt":
        """After a rearrangement of the columns of an array."""
        rows = move(np.vstack([self.factors, self.slopes]))
        return Tilt(rows[0], rows[1:])

    def feedback(self, ratios: Floats) -> Floats:
        """The part of the score that comes from g moving with the particle, given ψ ∗ (f/f̂)."""
        return (self.factors * ratios - 1) * self.slopes


_SPREAD_SAMPLE = 256  # Particles enough for a rough spread.
_LEAST_SPREAD = 1e-6  # In blob widths. It keeps coincident particles from dividing by zero.
# An empirical model of how much the field amplifies an error in √ε F.
_LEAST_AMPLIFICATION = 2.0
_SPREADS_ACROSS = 4  # A cloud has N^(1/d) particles along about this many spreads.
_WIDE_BLOB_SPREAD = 4  # In blob widths. Below it, the amplification grows as 1/spread².
_SAFETY = 24  # The score's error stays this far below the tolerance, which the pair sum shares.
_QUADRATURE_SAFETY = 10  # The same for the error of the symmetric score's integral over the mesh.


def _spread(points: Floats, weights: Floats, count: int, ownership: Ownership) -> float:
    """The standard deviation along one axis, from a sample of a cloud of ``count`` points."""
    sample = sample_indices(count, _SPREAD_SAMPLE)
    chosen = ownership.columns(points, sample)
    (shares,) = ownership.columns(weights[None], sample)
    shares /= shares.sum()
    deviations = chosen - (chosen @ shares)[:, None]
    variances = deviations**2 @ shares
    return math.sqrt(float(variances.sum()) / len(points))


def _allowed_error(
    points: Floats, weights: Floats, epsilon: float, tolerance: float, ownership: Ownership
) -> float:
    """The error in √ε F that keeps the velocity field within the tolerance.

    On smooth data F is of the order of 1/spread, far below the 1/√ε of one blob; and blobs wider
    than the data leave only a small non-linear part of F, which is all that drives the field.
    """
    if tolerance == 0:
        return 0.0
    dimension = len(points)
    count = ownership.total(len(weights))
    spread = max(_spread(points, weights, count, ownership) / math.sqrt(epsilon), _LEAST_SPREAD)
    # Particles sparser than their blobs have a rough score, however far they spread.
    particles_per_spread = count ** (1 / dimension) / _SPREADS_ACROSS
    for_smooth_data = min(spread, particles_per_spread)
    for_wide_blobs = _WIDE_BLOB_SPREAD**2 / spread**2
    amplification = max(for_smooth_data, for_wide_blobs, _LEAST_AMPLIFICATION)
    # A power of two, so that the stencil stays the same while the data change a little.
    return 2.0 ** math.floor(math.log2(tolerance / amplification / _SAFETY))


def _antisymmetric(
    mollifier: Mollifier | SlabMollifier,
    weights: Floats,
    tilt: Tilt | None,
    out: Floats,
    team: Team,
) -> float:
    """Write this rank's share of F to out[1:], and return its part of H. All is in sorted order."""
    own = slice(*team.share(len(weights)))
    mollifier.evaluate(weights * tilt.factors if tilt else weights, out)
    densities = out[0, own]
    entropy = float(weights[own] @ np.log(densities / tilt.factors[own] if tilt else densities))
    inverse = np.reciprocal(densities, out=densities)
    out[1:, own] *= inverse

    charges = scratch("score charges", (1, len(weights)))
    np.multiply(weights[own], inverse, out=charges[0, own])
    team.complete(charges)
    second = scratch("score second", out.shape)
    mollifier.evaluate(charges[0], second)
    if tilt:
        second[1:, own] *= tilt.factors[own]
        second[1:, own] += tilt.subset(own).feedback(second[0, own])
    out[1:, own] += second[1:, own]
    return entropy


def _symmetric(
    mollifier: Mollifier | SlabMollifier, weights: Floats, out: Floats, team: Team
) -> float:
    """As ``_antisymmetric``. The mollifier's stencil takes the logarithm."""
    own = slice(*team.share(len(weights)))
    mollifier.evaluate(weights, out)
    return float(weights[own] @ out[0, own])


def _score_in_order(
    mollifier: Mollifier | SlabMollifier,
    weights: Floats,
    tilt: Tilt | None,
    stencil: Stencil,
    dimension: int,
    team: Team,
) -> Score:
    with team.stopwatch.phase("sorting"):
        (weights,) = mollifier.take("score weights", weights[None])
        tilt = tilt and tilt.moved(functools.partial(mollifier.take, "score tilt"))
    sums = scratch("score first", (1 + dimension, len(weights)))
    if stencil.logarithmic:
        entropy = _symmetric(mollifier, weights, sums, team)
    else:
        entropy = _antisymmetric(mollifier, weights, tilt, sums, team)
    with team.stopwatch.phase("sorting"):
        values = mollifier.give_back(sums[1:])
    method = f"mesh at {stencil.spacing:.2f} √ε with splines of order {stencil.order}"
    return Score(values, entropy, method if mollifier.uses_mesh else "direct")


def compute_score(
    points: Floats,
    weights: Floats,
    epsilon: float,
    scheme: Scheme,
    team: Team,
    tilt: Tilt | None = None,
) -> Score:
    """The score of (d, N) points with positive weights. Only the antisymmetric one has a tilt."""
    ownership = team.ownership
    dimension, count = points.shape
    error = _allowed_error(points, weights, epsilon, scheme.tolerance, ownership)
    quadrature_error = scheme.tolerance / _QUADRATURE_SAFETY if scheme.symmetric else None
    stencil = choose_stencil(error, dimension, quadrature_error)
    if team.in_slabs:
        box = ownership.extremes(points)
        prices = stencil.prices(dimension, math.sqrt(epsilon))
        if suits_one_mesh(prices, *box, ownership.total(count)):
            with team.stopwatch.phase("sorting"):
                slabs = SlabMollifier(points, box, stencil, prices, team)
            return _score_in_order(slabs, weights, tilt, stencil, dimension, team)

    with team.stopwatch.phase("sorting"):
        mollifier = Mollifier(ownership.whole(points), epsilon, stencil, team.sharing)
    weights = ownership.whole(weights)
    tilt = tilt and Tilt(*map(ownership.whole, tilt))
    score = _score_in_order(mollifier, weights, tilt, stencil, dimension, team.sharing)
    return score._replace(values=ownership.own_columns(score.values, count))


def stacked(scores: list[Score]) -> Score:
    """A batch's score, from those of its nodes. It names the first node's method."""
    entropies = np.array([score.entropy for score in scores])
    return Score(stack_nodes([score.values for score in scores]), entropies, scores[0].method)


def fixed_score(scheme: Scheme, cloud: Cloud, team: Team) -> Score:
    """The score of a batch, and this rank's part of the entropy."""
    weights = cloud.weights
    lightest, heaviest = team.ownership.extremes(weights[None])
    if lightest <= _NO_WEIGHT:
        weights = np.where(weights > _NO_WEIGHT, weights, LIGHTEST_SHARE * heaviest)
    by_node = zip(cloud.points, cloud.blob_variance.tolist(), strict=True)
    scores = [compute_score(points, weights, epsilon, scheme, team) for points, epsilon in by_node]
    return stacked(scores)._replace(epsilon=cloud.blob_variance)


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

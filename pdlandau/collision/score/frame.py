"""Into a cloud's whitened coordinates, and out of them again with its score.

These are compiled, since NumPy's own overhead would outweigh the sums of a small cloud.
"""

import math
from typing import NamedTuple

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.score.fixed import LIGHTEST_SHARE
from pdlandau.compiled import simd
from pdlandau.compiled.jit import inline, kernel

_TILT_REACH = 7.0  # In thermal speeds. It keeps g below 10⁶ for far outliers.


class Tilted(NamedTuple):
    """A whitened cloud, in the order of its orbits."""

    points: Floats  # x, (d, N)
    weights: Floats  # None is zero.
    factors: Floats  # g
    slopes: Floats  # ∇log g is this times x.


@inline
def weighted_sum(weights: Floats, first: Floats, second: Floats) -> float:
    """Σ w first · second over rows of N."""
    whole = len(weights) & -simd.LANES
    lanes = simd.splat(0.0)
    for i in range(0, whole, simd.LANES):
        lanes += simd.load(weights, i) * simd.load(first, i) * simd.load(second, i)
    total = simd.total(lanes)
    for i in range(whole, len(weights)):
        total += weights[i] * first[i] * second[i]
    return float(total)


@inline
def weighted_mean(weights: Floats, values: Floats) -> float:
    whole = len(weights) & -simd.LANES
    lanes = simd.splat(0.0)
    for i in range(0, whole, simd.LANES):
        lanes += simd.load(weights, i) * simd.load(values, i)
    total = simd.total(lanes)
    for i in range(whole, len(weights)):
        total += weights[i] * values[i]
    return float(total)


@inline
def _add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def whiten_in_order(
    points: Floats, weights: Floats, order: Integers, cloud: Tilted, own: Floats, factor: Floats
) -> float:
    """x = L⁻¹(v − u) by Gram and Schmidt's process. Return log det L, or NaN for a flat cloud.

    ``own`` gets the weights in this order, and ``factor`` the lower triangle of L.
    """
    size, count = points.shape
    heaviest = 0.0
    for i in range(count):
        own[i] = weights[order[i]]
        heaviest = max(heaviest, own[i])
    for i in range(count):
        cloud.weights[i] = max(own[i], LIGHTEST_SHARE * heaviest)

    log_volume = 0.0
    for a in range(size):
        row = cloud.points[a]
        mean = weighted_mean(weights, points[a])
        for i in range(count):
            row[i] = points[a, order[i]] - mean
        for b in range(a):
            factor[a, b] = weighted_sum(own, row, cloud.points[b])
            _add_multiple(row, -factor[a, b], cloud.points[b])
        factor[a, a] = math.sqrt(weighted_sum(own, row, row))
        if not factor[a, a] > 0:
            return math.nan
        inverse = 1 / factor[a, a]
        for i in range(count):
            row[i] *= inverse
        log_volume += math.log(factor[a, a])
    return log_volume


@kernel
def tilt(cloud: Tilted, edges: Integers, rate: float, squares: Floats) -> None:
    """g = exp(β s), where s is |x|² in the bulk, and levels off in the far tail.

    ``squares`` gets |x|².
    """
    for orbit in range(len(edges) - 1):
        square = 0.0
        for axis in range(len(cloud.points)):
            square += cloud.points[axis, edges[orbit]] ** 2
        excess = (square / _TILT_REACH**2) ** 4
        damping = 1 / math.sqrt(math.sqrt(1 + excess))
        factor = math.exp(rate * square * damping)
        for i in range(edges[orbit], edges[orbit + 1]):
            squares[i] = square
            cloud.factors[i] = factor
            cloud.slopes[i] = 2 * rate * damping / (1 + excess)


@kernel
def unwhiten(
    scores: Floats, points: Floats, weights: Floats, factor: Floats, order: Integers, out: Floats
) -> float:
    """out = L⁻ᵀ [F^x − ⟨F^x⟩ − (S + I) x], in the cloud's own order. Return ‖S + I‖².

    The (d, N) ``scores`` F^x are overwritten.
    """
    size, count = points.shape
    defect = 0.0
    for a in range(size):
        row = scores[a]
        mean = weighted_mean(weights, row)  # As the cloud is centred, moving it changes nothing.
        for i in range(count):
            row[i] -= mean
        for b in range(size):
            entry = weighted_sum(weights, row, points[b]) + (a == b)
            _add_multiple(row, -entry, points[b])
            defect += entry**2
    for a in range(size - 1, -1, -1):
        row = scores[a]
        for b in range(a + 1, size):
            _add_multiple(row, -factor[b, a], scores[b])
        inverse = 1 / factor[a, a]
        for i in range(count):
            row[i] *= inverse
            out[a, order[i]] = row[i]
    return defect

"""Weighted sums over the clouds of several nodes, compiled because small clouds are many."""

from pdlandau.arrays import Floats, Integers
from pdlandau.compiled import simd
from pdlandau.compiled.jit import inline, kernel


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


@kernel
def gains(
    rates: Floats, points: Floats, scores: Floats, first: int, weights: Floats, out: Floats
) -> None:
    """out[l] = (Σ w U, Σ w v·U, Σ w F·U) of one cloud, whose U are rates[l, :, first:]."""
    nodes, size, count = points.shape
    for node in range(nodes):
        work = power = 0.0
        for axis in range(size):
            own = rates[node, axis, first : first + count]
            out[node, axis] = weighted_mean(weights, own)
            work += weighted_sum(weights, own, points[node, axis])
            power += weighted_sum(weights, own, scores[node, axis])
        out[node, size] = work
        out[node, size + 1] = power


@kernel
def first_moments(values: Floats, weights: Floats, edges: Integers, out: Floats) -> None:
    """out[l, c] = Σ w v over cloud c, the range edges[c]..edges[c + 1] of (nodes, d, N)."""
    nodes, size, _ = values.shape
    for node in range(nodes):
        for cloud in range(len(edges) - 1):
            start = edges[cloud]
            stop = edges[cloud + 1]
            for axis in range(size):
                out[node, cloud, axis] = weighted_mean(
                    weights[start:stop], values[node, axis, start:stop]
                )


@kernel
def higher_moments(
    values: Floats, weights: Floats, edges: Integers, means: Floats, work: Floats, out: Floats
) -> None:
    """out[l, c] has Σ w (v − u)(v − u)ᵀ, flattened, and then Σ w |v|⁴. ``work`` is (d + 1, N)."""
    nodes, size, _ = values.shape
    for node in range(nodes):
        for cloud in range(len(edges) - 1):
            start = edges[cloud]
            count = edges[cloud + 1] - start
            own = weights[start : start + count]
            squares = work[size, :count]
            for i in range(count):
                squares[i] = 0.0
            for a in range(size):
                row = values[node, a, start : start + count]
                centred = work[a, :count]
                mean = means[node, cloud, a]
                for i in range(count):
                    centred[i] = row[i] - mean
                    squares[i] += row[i] * row[i]
                for b in range(a + 1):
                    entry = weighted_sum(own, centred, work[b, :count])
                    out[node, cloud, a * size + b] = entry
                    out[node, cloud, b * size + a] = entry
            out[node, cloud, size * size] = weighted_sum(own, squares, squares)

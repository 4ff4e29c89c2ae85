"""The antisymmetric score for blobs of variance κ and 2κ at once, by literal sums.

With e_ij = exp(−|x_i − x_j|²/4κ), the wide blob is ∝ e and the narrow one ∝ e², so one
exponential serves both. Each pair is computed once. For a few thousand particles in 3V that is
cheaper than two meshes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.scheme import Score
from pdlandau.compiled import elementary, native, simd
from pdlandau.compiled.jit import Static, inline, kernel, static
from pdlandau.compiled.simd import Vector
from pdlandau.compiled.workspace import padded, scratch, zeros
from pdlandau.parallel.team import Team

_ROW_TILE = 4  # Workers take this many rows in turn, which balances the triangle of pairs.
_LEAST_EXPONENT = -400.0  # Of 2. The square of such a blob is still a normal number.
_SHORT_SERIES = 2


class Tilted(NamedTuple):
    """A whitened cloud at a batch of nodes, in the order of its orbits."""

    points: Floats  # x, (nodes, d, N)
    weights: Floats  # (N,). None is zero.
    factors: Floats  # g, (nodes, N)
    slopes: Floats  # (nodes, N). ∇log g is this times x.


@inline
def _first_floor(start: int, stop: int) -> Vector:
    """The least exponent that counts in the vector that holds ``start``: none does outside."""
    return simd.where(native.within(start & -native.WIDTH, start, stop), _LEAST_EXPONENT, 1.0)


@inline
def _next_run(start: int, own_stop: int, count: int, images: int) -> tuple[int, float]:
    """Where a row's next run of sources stops, and how often its pairs count.

    Its own orbit comes a vector at a time. Both particles of such a pair stand for the same rows.
    """
    if start < own_stop:
        return min((start & -native.WIDTH) + native.WIDTH, own_stop), images / 2
    return count, float(images)


@inline
def _separation(
    packed: Floats, i: int, j: int, factor: float, floor: Vector, dimension: Static, series: Static
) -> tuple[Vector, Vector, Vector, Vector]:
    """x_j − x_i and e_ij for the vector of particles from j on. e is 0 below 2^floor."""
    stride = packed.shape[1]
    dx = native.load(packed, j) - packed[0, i]
    dy = native.load(packed, stride + j) - packed[1, i]
    dz = dy
    square = dx * dx + dy * dy
    if len(dimension) == 3:
        dz = native.load(packed, 2 * stride + j) - packed[2, i]
        square += dz * dz
    exponent = square * factor
    blob = elementary.exp2(exponent, len(series) == _SHORT_SERIES)
    return dx, dy, dz, simd.where(exponent > floor, blob, 0.0)


@inline
def _add(rows: Floats, at: int, values: Vector) -> None:
    simd.store(rows, at, native.load(rows, at) + values)


@inline
def _subtract(rows: Floats, at: int, values: Vector) -> None:
    simd.store(rows, at, native.load(rows, at) - values)


@kernel
def _densities(
    batch: Floats,
    edges: Integers,
    factor: float,
    sums: Floats,
    worker: int,
    workers: int,
    dimension: Static,
    series: Static,
) -> None:
    """The partial sums out[0, i] += Σ_j c_j e_ij² and out[1, i] += Σ_j c_j e_ij, over j ≠ i.

    Each node has the rows x (d of them) and the charges c. ``edges`` are those of the orbits.
    """
    size = len(dimension)
    stride = batch.shape[2]
    rows = len(edges) - 1
    count = edges[rows]
    tiles = (rows + _ROW_TILE - 1) // _ROW_TILE
    for task in range(worker, len(batch) * tiles, workers):
        node, tile = divmod(task, tiles)
        packed = batch[node]
        out = sums[node]
        for row in range(tile * _ROW_TILE, min((tile + 1) * _ROW_TILE, rows)):
            i = edges[row]
            start = i + 1
            while start < count:
                stop, repeats = _next_run(start, edges[row + 1], count, edges[row + 1] - i)
                own_charge = repeats * packed[size, i]
                narrow_sum = wide_sum = native.splat(0.0)
                floor = _first_floor(start, stop)
                for j in range(start & -native.WIDTH, stop, native.WIDTH):
                    wide = _separation(packed, i, j, factor, floor, dimension, series)[3]
                    floor = native.splat(_LEAST_EXPONENT)
                    narrow = wide * wide
                    charge = native.load(packed, size * stride + j)
                    narrow_sum += charge * narrow
                    wide_sum += charge * wide
                    _add(out, j, own_charge * narrow)
                    _add(out, stride + j, own_charge * wide)
                out[0, i] += repeats * simd.total(narrow_sum)
                out[1, i] += repeats * simd.total(wide_sum)
                start = stop


@kernel
def _weigh(
    sums: Floats, batch: Floats, cloud: Tilted, edges: Integers, shares: Floats, entropies: Floats
) -> None:
    """Fill the rows a and b, which are shares[k] · w/f̂ for the narrow and the wide blobs.

    The (nodes, 2) ``entropies`` get each Σ w log(f̂/g).
    """
    size = cloud.points.shape[1]
    for node, width in np.ndindex(entropies.shape):
        packed = batch[node]
        entropy = 0.0
        for row in range(len(edges) - 1):
            i = edges[row]
            images = edges[row + 1] - i
            density = images * packed[size, i]
            for k in range(i, i + images):
                density += sums[node, width, k]
            weight = images * cloud.weights[i]
            entropy += weight * math.log(density / (images * cloud.factors[node, i]))
            packed[size + 1 + width, i : i + images] = shares[width] * weight / density
        entropies[node, width] = entropy


@kernel
def _gradients(
    batch: Floats,
    edges: Integers,
    factor: float,
    sums: Floats,
    worker: int,
    workers: int,
    dimension: Static,
    series: Static,
) -> None:
    """With p_ij = e_ij² a_j + e_ij b_j, add these partial sums over j ≠ i:

        out[:d, i] += Σ_j (x_j − x_i)(c_i p_ij + c_j p_ji)
        out[d, i]  += Σ_j (e_ij² a_j + 2 e_ij b_j)

    Each node of the batch has the rows x (d of them), c, a and b.
    """
    size = len(dimension)
    stride = batch.shape[2]
    rows = len(edges) - 1
    count = edges[rows]
    tiles = (rows + _ROW_TILE - 1) // _ROW_TILE
    for task in range(worker, len(batch) * tiles, workers):
        node, tile = divmod(task, tiles)
        packed = batch[node]
        out = sums[node]
        for row in range(tile * _ROW_TILE, min((tile + 1) * _ROW_TILE, rows)):
            i = edges[row]
            start = i + 1
            while start < count:
                stop, repeats = _next_run(start, edges[row + 1], count, edges[row + 1] - i)
                own_charge = repeats * packed[size, i]
                own_narrow = repeats * packed[size + 1, i]
                own_wide = repeats * packed[size + 2, i]
                sum_x = sum_y = sum_z = value = native.splat(0.0)
                floor = _first_floor(start, stop)
                for j in range(start & -native.WIDTH, stop, native.WIDTH):
                    dx, dy, dz, blob = _separation(packed, i, j, factor, floor, dimension, series)
                    floor = native.splat(_LEAST_EXPONENT)
                    wide = native.load(packed, (size + 2) * stride + j)
                    inward = blob * native.load(packed, (size + 1) * stride + j) + wide
                    outward = blob * own_narrow + own_wide
                    value += blob * (inward + wide)
                    _add(out, size * stride + j, blob * (outward + own_wide))
                    charge = native.load(packed, size * stride + j)
                    pull = blob * (own_charge * inward + charge * outward)
                    sum_x += pull * dx
                    sum_y += pull * dy
                    _subtract(out, j, pull * dx)
                    _subtract(out, stride + j, pull * dy)
                    if size == 3:
                        sum_z += pull * dz
                        _subtract(out, 2 * stride + j, pull * dz)
                out[0, i] += simd.total(sum_x)
                out[1, i] += simd.total(sum_y)
                if size == 3:
                    out[2, i] += simd.total(sum_z)
                out[size, i] += repeats * simd.total(value)
                start = stop


@kernel
def _collect(sums: Floats, batch: Floats, cloud: Tilted, kappa: float, out: Floats) -> None:
    """The partial score: the gradients' sums over w, and what g adds as it moves."""
    nodes, size, count = out.shape
    for node, axis in np.ndindex(nodes, size):
        packed = batch[node]
        for i in range(count):
            ratio = kappa * (sums[node, size, i] + packed[size + 1, i] + 2 * packed[size + 2, i])
            feedback = (cloud.factors[node, i] * ratio - 1) * cloud.slopes[node, i]
            out[node, axis, i] = sums[node, axis, i] / cloud.weights[i] + feedback * packed[axis, i]


def two_width_score(
    cloud: Tilted,
    edges: Integers,
    kappa: float,
    mixing: tuple[float, float],
    tolerance: float,
    team: Team,
) -> Score:
    """The partial score of mixing[0] H_κ + mixing[1] H_2κ, for orbits with these edges."""
    nodes, dimension, count = cloud.points.shape
    batch = zeros("two widths", (nodes, dimension + 3, padded(count)))
    batch[:, :dimension, :count] = cloud.points
    np.multiply(cloud.weights, cloud.factors, out=batch[:, dimension, :count])
    factor = -1 / (4 * kappa * math.log(2))
    series = static(_SHORT_SERIES if elementary.allows_short_series(tolerance) else 1)

    def over_all_pairs(add_pairs: Callable[..., None], rows: int) -> Floats:
        def one_thread(worker: int, workers: int) -> Floats:
            out = zeros(f"two widths sums {worker % team.threads}", (nodes, rows, padded(count)))
            add_pairs(batch, edges, factor, out, worker, workers, static(dimension), series)
            return out

        first, *others = team.in_turns(one_thread)
        return team.add_up(sum(others, first))

    narrow, wide = mixing
    entropies = np.empty((nodes, 2))
    shares = np.array([narrow / kappa, wide / (2 * kappa)])
    _weigh(over_all_pairs(_densities, 2), batch, cloud, edges, shares, entropies)
    normalization = dimension / 2 * (math.log(2 * math.pi * kappa) + wide * math.log(2))

    values = scratch("two widths score", cloud.points.shape)
    _collect(over_all_pairs(_gradients, dimension + 1), batch, cloud, kappa, values)
    return Score(values, (entropies @ mixing - normalization) * (team.rank == 0), "direct")

"""The antisymmetric score for blobs of variance κ and 2κ at once, by literal sums.

With e_ij = exp(−|x_i − x_j|²/4κ), the wide blob is ∝ e and the narrow one ∝ e², so one
exponential serves both. Each pair is computed once. For a few thousand particles in 3V that is
cheaper than two meshes.
"""

import math
from collections.abc import Callable

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.scheme import Score
from pdlandau.collision.score.frame import Tilted
from pdlandau.compiled import elementary, native, simd
from pdlandau.compiled.jit import Static, inline, kernel, static
from pdlandau.compiled.simd import Vector
from pdlandau.compiled.workspace import padded, scratch, zeros
from pdlandau.parallel.team import Team

_ROW_TILE = 4  # Workers take this many rows in turn, which balances the triangle of pairs.
_LEAST_EXPONENT = -400.0  # Of 2. The square of such a blob is still a normal number.
_SHORT_SERIES = 2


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
    packed: Floats,
    edges: Integers,
    factor: float,
    out: Floats,
    worker: int,
    workers: int,
    dimension: Static,
    series: Static,
) -> None:
    """The partial sums out[0, i] += Σ_j c_j e_ij² and out[1, i] += Σ_j c_j e_ij, over j ≠ i.

    ``packed`` has the rows x (d of them) and the charges c. ``edges`` are those of the orbits.
    """
    size = len(dimension)
    stride = packed.shape[1]
    rows = len(edges) - 1
    count = edges[rows]
    for top in range(worker * _ROW_TILE, rows, workers * _ROW_TILE):
        for row in range(top, min(top + _ROW_TILE, rows)):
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
    sums: Floats, packed: Floats, cloud: Tilted, edges: Integers, narrow: float, wide: float
) -> tuple[float, float]:
    """Fill the rows a = narrow · w/f̂_κ and b = wide · w/f̂_2κ. Return each Σ w log(f̂/g)."""
    size = len(packed) - 3
    narrow_entropy = wide_entropy = 0.0
    for row in range(len(edges) - 1):
        i = edges[row]
        images = edges[row + 1] - i
        narrow_density = wide_density = images * packed[size, i]
        for k in range(i, i + images):
            narrow_density += sums[0, k]
            wide_density += sums[1, k]
        weight = images * cloud.weights[i]
        narrow_entropy += weight * math.log(narrow_density / (images * cloud.factors[i]))
        wide_entropy += weight * math.log(wide_density / (images * cloud.factors[i]))
        for k in range(i, i + images):
            packed[size + 1, k] = narrow * weight / narrow_density
            packed[size + 2, k] = wide * weight / wide_density
    return narrow_entropy, wide_entropy


@kernel
def _gradients(
    packed: Floats,
    edges: Integers,
    factor: float,
    out: Floats,
    worker: int,
    workers: int,
    dimension: Static,
    series: Static,
) -> None:
    """With p_ij = e_ij² a_j + e_ij b_j, add these partial sums over j ≠ i:

        out[:d, i] += Σ_j (x_j − x_i)(c_i p_ij + c_j p_ji)
        out[d, i]  += Σ_j (e_ij² a_j + 2 e_ij b_j)

    ``packed`` has the rows x (d of them), c, a and b.
    """
    size = len(dimension)
    stride = packed.shape[1]
    rows = len(edges) - 1
    count = edges[rows]
    for top in range(worker * _ROW_TILE, rows, workers * _ROW_TILE):
        for row in range(top, min(top + _ROW_TILE, rows)):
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
def _pack(cloud: Tilted, packed: Floats) -> None:
    """The rows x and c = w g, and zeros in all that pads them."""
    size, count = cloud.points.shape
    for row in range(len(packed)):
        for i in range(count, packed.shape[1]):
            packed[row, i] = 0.0
    for axis in range(size):
        for i in range(count):
            packed[axis, i] = cloud.points[axis, i]
    for i in range(count):
        packed[size, i] = cloud.weights[i] * cloud.factors[i]


@kernel
def _collect(sums: Floats, packed: Floats, cloud: Tilted, kappa: float, out: Floats) -> None:
    """The partial score: the gradients' sums over w, and what g adds as it moves."""
    size, count = out.shape
    for axis in range(size):
        for i in range(count):
            ratio = kappa * (sums[size, i] + packed[size + 1, i] + 2 * packed[size + 2, i])
            feedback = (cloud.factors[i] * ratio - 1) * cloud.slopes[i] * cloud.points[axis, i]
            out[axis, i] = sums[axis, i] / cloud.weights[i] + feedback


def two_width_score(
    cloud: Tilted,
    edges: Integers,
    kappa: float,
    mixing: tuple[float, float],
    tolerance: float,
    team: Team,
) -> Score:
    """The partial score of mixing[0] H_κ + mixing[1] H_2κ, for orbits with these edges."""
    dimension, count = cloud.points.shape
    packed = scratch("two widths", (dimension + 3, padded(count)))
    _pack(cloud, packed)
    factor = -1 / (4 * kappa * math.log(2))
    series = static(_SHORT_SERIES if elementary.allows_short_series(tolerance) else 1)

    def over_all_pairs(add_pairs: Callable[..., None], rows: int) -> Floats:
        def one_thread(worker: int, workers: int) -> Floats:
            out = zeros(f"two widths sums {worker % team.threads}", (rows, packed.shape[1]))
            add_pairs(packed, edges, factor, out, worker, workers, static(dimension), series)
            return out

        first, *others = team.in_turns(one_thread)
        return team.add_up(sum(others, first))

    narrow, wide = mixing
    densities = over_all_pairs(_densities, 2)
    entropies = _weigh(densities, packed, cloud, edges, narrow / kappa, wide / (2 * kappa))
    normalization = dimension / 2 * (math.log(2 * math.pi * kappa) + wide * math.log(2))
    entropy = narrow * entropies[0] + wide * entropies[1] - normalization

    values = scratch("two widths score", (dimension, count))
    _collect(over_all_pairs(_gradients, dimension + 1), packed, cloud, kappa, values)
    return Score(values, entropy if team.rank == 0 else 0.0, "direct")

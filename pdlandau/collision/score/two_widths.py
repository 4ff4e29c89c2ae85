"""The antisymmetric score for blobs of variance κ and 2κ at once, by literal sums.

With e_ij = exp(−|x_i − x_j|²/4κ), the wide blob is ∝ e and the narrow one ∝ e², so one
exponential serves both. Each pair is computed once. For a few thousand particles in 3V that is
cheaper than two meshes.
"""

import math
from collections.abc import Callable

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import Score
from pdlandau.collision.score.fixed import Tilt
from pdlandau.compiled import elementary, native, simd
from pdlandau.compiled.jit import Static, inline, kernel, static
from pdlandau.compiled.simd import Vector
from pdlandau.compiled.workspace import padded, zeros
from pdlandau.parallel.team import Team

_ROW_TILE = 16  # Workers take this many rows in turn, which balances the triangle of pairs.
_LEAST_EXPONENT = -400.0  # Of 2. The square of such a blob is still a normal number.
_SHORT_SERIES = 2


@inline
def _first_floor(i: int) -> Vector:
    """The least exponent that counts in the vector that holds i: none does up to i itself."""
    first = i & -native.WIDTH
    return simd.where(native.within(first, first, i + 1), 1.0, _LEAST_EXPONENT)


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
    count: int,
    factor: float,
    out: Floats,
    worker: int,
    workers: int,
    dimension: Static,
    series: Static,
) -> None:
    """out[0, i] += Σ_j c_j e_ij² and out[1, i] += Σ_j c_j e_ij, over j ≠ i.

    ``packed`` has the rows x (d of them) and the charges c.
    """
    size = len(dimension)
    stride = packed.shape[1]
    for top in range(worker * _ROW_TILE, count, workers * _ROW_TILE):
        for i in range(top, min(top + _ROW_TILE, count)):
            own_charge = packed[size, i]
            narrow_sum = wide_sum = native.splat(0.0)
            floor = _first_floor(i)
            for j in range(i & -native.WIDTH, count, native.WIDTH):
                wide = _separation(packed, i, j, factor, floor, dimension, series)[3]
                floor = native.splat(_LEAST_EXPONENT)
                narrow = wide * wide
                charge = native.load(packed, size * stride + j)
                narrow_sum += charge * narrow
                wide_sum += charge * wide
                _add(out, j, own_charge * narrow)
                _add(out, stride + j, own_charge * wide)
            out[0, i] += simd.total(narrow_sum)
            out[1, i] += simd.total(wide_sum)


@kernel
def _gradients(
    packed: Floats,
    count: int,
    factor: float,
    out: Floats,
    worker: int,
    workers: int,
    dimension: Static,
    series: Static,
) -> None:
    """With p_ij = e_ij² a_j + e_ij b_j, add these sums over j ≠ i:

        out[:d, i] += Σ_j (x_j − x_i)(c_i p_ij + c_j p_ji)
        out[d, i]  += Σ_j (e_ij² a_j + 2 e_ij b_j)

    ``packed`` has the rows x (d of them), c, a and b.
    """
    size = len(dimension)
    stride = packed.shape[1]
    for top in range(worker * _ROW_TILE, count, workers * _ROW_TILE):
        for i in range(top, min(top + _ROW_TILE, count)):
            own_charge = packed[size, i]
            own_narrow = packed[size + 1, i]
            own_wide = packed[size + 2, i]
            sum_x = sum_y = sum_z = value = native.splat(0.0)
            floor = _first_floor(i)
            for j in range(i & -native.WIDTH, count, native.WIDTH):
                dx, dy, dz, blob = _separation(packed, i, j, factor, floor, dimension, series)
                floor = native.splat(_LEAST_EXPONENT)
                wide = native.load(packed, (size + 2) * stride + j)
                inward = blob * native.load(packed, (size + 1) * stride + j) + wide
                outward = blob * own_narrow + own_wide
                value += blob * (inward + wide)
                _add(out, size * stride + j, blob * (outward + own_wide))
                pull = blob * (
                    own_charge * inward + native.load(packed, size * stride + j) * outward
                )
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
            out[size, i] += simd.total(value)


def two_width_score(
    points: Floats,
    weights: Floats,
    tilt: Tilt,
    kappa: float,
    mixing: Floats,
    tolerance: float,
    team: Team,
) -> Score:
    """The score of mixing[0] H_κ + mixing[1] H_2κ, for (d, N) points with positive weights."""
    dimension, count = points.shape
    charges = weights * tilt.factors
    packed = zeros("two widths", (dimension + 3, padded(count)))
    packed[:dimension, :count] = points
    packed[dimension, :count] = charges
    factor = -1 / (4 * kappa * math.log(2))
    series = static(_SHORT_SERIES if elementary.allows_short_series(tolerance) else 1)

    def over_all_pairs(add_pairs: Callable[..., None], rows: int) -> Floats:
        def one_thread(worker: int, workers: int) -> Floats:
            out = zeros(f"two widths sums {worker % team.threads}", (rows, packed.shape[1]))
            add_pairs(packed, count, factor, out, worker, workers, static(dimension), series)
            return out[:, :count]

        first, *others = team.in_turns(one_thread)
        return team.add_up(sum(others, first.copy()))

    densities = over_all_pairs(_densities, 2) + charges
    variances = np.array([kappa, 2 * kappa])
    normalization = dimension / 2 * np.log(2 * math.pi * variances) * weights.sum()
    entropies = np.log(densities / tilt.factors) @ weights - normalization
    entropy = float(mixing @ entropies) if team.rank == 0 else 0.0

    narrow, wide = (mixing / variances)[:, None] * weights / densities
    packed[dimension + 1, :count] = narrow
    packed[dimension + 2, :count] = wide
    sums = over_all_pairs(_gradients, dimension + 1)
    ratios = kappa * (sums[dimension] + narrow + 2 * wide)  # ψ ∗ (f/f̂)
    return Score(sums[:dimension] / weights + tilt.feedback(ratios), entropy, "direct")

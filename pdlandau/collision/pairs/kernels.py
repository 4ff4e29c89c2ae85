"""Pair-by-pair kernels on packed clouds: all pairs, and the pairs within a cut-off.

    U_i = −Σ_j w_j k(|q|) (|q|² b − (q·b) q),    q = v_i − v_j,    b = F_i − F_j

A packed set is (2d + 3, padded N): see ``Particles.pack``. Sums have a row for each axis.
Each pair is computed once and acts on both of its particles, which halves the work and
conserves momentum and energy term by term.
"""

import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.pairs.softening import (
    SOFTENING_TERMS,
    softening_decays,
    softening_series,
    squared_radii,
)
from pdlandau.compiled import elementary, native, powers, simd
from pdlandau.compiled.jit import Static, inline, kernel, static
from pdlandau.compiled.simd import Pointer, Vector

CELLS_ACROSS = 2
"""Cells in one cut-off radius, along every axis but the last."""
CELLS_ALONG = 6
"""The same along the last axis, where neighbouring cells are adjacent in memory."""

_COULOMB_GAMMA = -3
_NO_TABLE = np.empty(0)

# Particles that only round-off has parted still coincide: the singular kernel would blow it up.
_COINCIDENT_IN_BLOBS = 1e-11  # A distance, in units of √ε.
_COINCIDENT_IN_SPEEDS = 1e-14  # The same in units of |v|, some fifty roundings.

_SOURCE_TILE = simd.STACK_DOUBLES - 2 * simd.LANES  # Sources that stay in the first-level cache,
_ROW_TILE = 32  # while this many rows pass over them,
_LEAST_TILES = 8  # unless that leaves a worker fewer tiles than this.


class PairLaw(NamedTuple):
    """The scalar k(r) = r^γ − smooth(r²/cutoff² − 1) inside the cut-off, and 0 outside.

    Between different clouds, r^γ is softened.
    The lengths of the tuples select the compiled code.
    """

    dimension: Static
    table: Floats  # For r^γ,
    series: tuple[float, ...]  # as is this. One term means Coulomb's law, which needs neither.
    cutoff_squared: float
    smooth: tuple[float, ...]  # Highest power first. One term means that there is no cut-off.
    softening_terms: Static  # One term means that nothing is softened.
    # By node: the squared distance at which particles coincide, and the softening's coefficients.
    numbers: Floats


def make_law(sets: list[Particles], gamma: float, tolerance: float) -> PairLaw:
    """The law within one batch of particles, or between two, with no cut-off."""
    dimension = sets[0].dimension
    is_coulomb = gamma == _COULOMB_GAMMA
    is_short = elementary.allows_short_series(tolerance)
    numbers = np.zeros((len(sets[0].points), 1 + SOFTENING_TERMS))
    numbers[:, 0] = _COINCIDENT_IN_BLOBS**2 * np.minimum(sets[0].epsilon, sets[-1].epsilon)
    radii = squared_radii(sets)
    if radii is not None:
        numbers[:, 1:] = softening_series(gamma, dimension, *softening_decays(sets, radii))
    return PairLaw(
        dimension=static(dimension),
        table=_NO_TABLE if is_coulomb else powers.power_table(gamma / 2),
        series=(1.0,) if is_coulomb else powers.power_series(gamma / 2, is_short),
        cutoff_squared=math.inf,
        smooth=(0.0,),
        softening_terms=static(1 if radii is None else SOFTENING_TERMS),
        numbers=numbers,
    )


@inline
def _power(r2: Vector, law: PairLaw) -> Vector:
    """r^γ."""
    if len(law.series) == 1:
        return elementary.inverse_three_halves(r2)
    return powers.power(r2, law.table, law.series)


@inline
def _softened_power(r2: Vector, radius2: Vector, law: PairLaw, node: int) -> Vector:
    """r^γ outside the radius, and the polynomial of ``softening`` inside it."""
    outer = simd.where(r2 > radius2, r2, radius2)
    power = _power(outer, law)
    if len(law.series) == 1:  # Here (r² r^γ)² is 1/r², without a division.
        root = power * outer
        depth = (outer - r2) * (root * root)
    else:
        depth = (outer - r2) / outer
    numbers = law.numbers[node]
    return power * simd.polynomial(depth, (numbers[1], numbers[2], numbers[3], numbers[4]))


@inline
def _scalar(
    k: Vector, r2: Vector, first: Floats, i: int, second: Floats, j: int, law: PairLaw, node: int
) -> Vector:
    """From r^γ, k(r) between first[i] and the vector of particles from second[j] on."""
    if len(law.softening_terms) > 1:
        radius_row = 2 * len(law.dimension) + 1
        cloud_row = radius_row + 1
        stride = second.shape[1]
        radius2 = first[radius_row, i] + native.load(second, radius_row * stride + j)
        if simd.any_lane(r2 < radius2):
            other_cloud = native.load(second, cloud_row * stride + j) != first[cloud_row, i]
            k = _softened_power(r2, simd.where(other_cloud, radius2, 0.0), law, node)
    if len(law.smooth) > 1:
        k -= simd.polynomial(r2 * (1 / law.cutoff_squared) - 1.0, law.smooth)
    return k


@inline
def _stage_powers(
    x: float, y: float, z: float, second: Floats, start: int, stop: int, law: PairLaw, out: Pointer
) -> None:
    """r^γ between (x, y, z) and second[start:stop], which is at most a tile."""
    stride = second.shape[1]
    for j in range(start, stop, native.WIDTH):
        qx = x - native.load(second, j)
        qy = y - native.load(second, stride + j)
        r2 = qx * qx + qy * qy
        if len(law.dimension) == 3:
            qz = z - native.load(second, 2 * stride + j)
            r2 += qz * qz
        simd.store(out, j - start, _power(r2, law))


@inline
def _row(
    first: Floats,
    i: int,
    second: Floats,
    start: int,
    stop: int,
    reactions: Floats,
    law: PairLaw,
    node: int,
    sums: tuple[Vector, Vector, Vector],
    repeats: float,
) -> tuple[Vector, Vector, Vector]:
    """Add to ``sums`` what second[start:stop] do to first[i], and to ``reactions`` the reverse.

    The reverse counts ``repeats`` times.
    """
    size = len(law.dimension)
    stride = second.shape[1]
    x = first[0, i]
    y = first[1, i]
    z = first[size - 1, i]  # In 2V it repeats y, and only enters the scale of round-off.
    fx = first[size, i]
    fy = first[size + 1, i]
    fz = first[2 * size - 1, i]
    weight = repeats * first[2 * size, i]
    coincident = law.numbers[node, 0] + _COINCIDENT_IN_SPEEDS**2 * (x * x + y * y + z * z)
    sum_x, sum_y, sum_z = sums
    aligned_start = start & -native.WIDTH
    # Over a long run, a general power gets a loop of its own, as one would run out of registers.
    is_staged = len(law.series) > 1 and len(law.smooth) == 1
    staged = simd.stack_buffer()
    if is_staged:
        _stage_powers(x, y, z, second, aligned_start, stop, law, staged)
    for j in range(aligned_start, stop, native.WIDTH):
        qx = x - native.load(second, j)
        qy = y - native.load(second, stride + j)
        bx = fx - native.load(second, size * stride + j)
        by = fy - native.load(second, (size + 1) * stride + j)
        r2 = qx * qx + qy * qy
        qz = bz = r2  # Unused in 2V, but the compiler needs their type.
        if size == 3:
            qz = z - native.load(second, 2 * stride + j)
            bz = fz - native.load(second, 5 * stride + j)
            r2 += qz * qz
        active = native.within(j, start, stop) & (r2 > coincident)
        if len(law.smooth) > 1:
            active = active & (r2 < law.cutoff_squared)
        power = native.load(staged, j - aligned_start) if is_staged else _power(r2, law)
        k = simd.where(active, _scalar(power, r2, first, i, second, j, law, node), 0.0)
        other_weight = native.load(second, 2 * size * stride + j)
        if size == 2:  # A b = k q⊥ (q⊥·b), with q⊥ = (−q_y, q_x).
            k *= qx * by - qy * bx
            action = k * other_weight
            reaction = k * weight
            sum_x += action * qy
            sum_y -= action * qx
            simd.store(reactions, j, native.load(reactions, j) - reaction * qy)
            simd.store(reactions, stride + j, native.load(reactions, stride + j) + reaction * qx)
        else:  # A b = k (r² b − (q·b) q).
            along = qx * bx + qy * by + qz * bz
            bx = r2 * bx - along * qx
            by = r2 * by - along * qy
            bz = r2 * bz - along * qz
            action = k * other_weight
            reaction = k * weight
            sum_x -= action * bx
            sum_y -= action * by
            sum_z -= action * bz
            simd.store(reactions, j, native.load(reactions, j) + reaction * bx)
            simd.store(reactions, stride + j, native.load(reactions, stride + j) + reaction * by)
            simd.store(
                reactions, 2 * stride + j, native.load(reactions, 2 * stride + j) + reaction * bz
            )
    return sum_x, sum_y, sum_z


@inline
def _deposit(
    sums: tuple[Vector, Vector, Vector], repeats: float, actions: Floats, i: int, law: PairLaw
) -> None:
    """Add the lanes of ``sums`` to actions[:, i]."""
    actions[0, i] += repeats * simd.total(sums[0])
    actions[1, i] += repeats * simd.total(sums[1])
    if len(law.dimension) == 3:
        actions[2, i] += repeats * simd.total(sums[2])


@kernel
def all_pairs(
    firsts: Floats,
    edges: Integers,
    seconds: Floats,
    start: int,
    stop: int,
    same: bool,
    all_actions: Floats,
    all_reactions: Floats,
    law: PairLaw,
    worker: int,
    workers: int,
) -> None:
    """One worker's part of the pairs between the orbits of first and second[start:stop].

    At each node of the batch, it adds the partial U of the first set to the actions, and that of
    the second to the reactions, whose rows are as long as the second's. With ``same``, the two are
    one set. Workers take tiles of rows in turn, which balances the triangle of a set with itself.
    """
    zero = native.splat(0.0)
    rows = len(edges) - 1
    tile = min(max(rows // (_LEAST_TILES * workers), 1), _ROW_TILE) if workers > 1 else _ROW_TILE
    tiles = (rows + tile - 1) // tile
    for task in range(worker, len(firsts) * tiles, workers):
        node = task // tiles
        top = task % tiles * tile
        first = firsts[node]
        second = seconds[node]
        reactions = all_reactions[node]
        first_source = edges[top] if same else start
        # One set with images starts with a further pass, in which each row takes its own orbit.
        own_pass = _SOURCE_TILE if same and edges[rows] > rows else 0
        for left in range(first_source - own_pass, stop, _SOURCE_TILE):
            for row in range(top, min(top + tile, rows)):
                i = edges[row]
                following = edges[row + 1]
                repeats = float(following - i)
                begin = max(left, following) if same else left
                end = min(left + _SOURCE_TILE, stop)
                if left < first_source:  # Both particles of such a pair stand for the same rows.
                    begin = i + 1
                    end = following
                    repeats /= 2
                if begin < end:
                    sums = (zero, zero, zero)
                    sums = _row(first, i, second, begin, end, reactions, law, node, sums, repeats)
                    _deposit(sums, repeats, all_actions[node], i, law)


@inline
def _gap(position: float, cell: int) -> float:
    """The distance from a position to a cell, in cut-off radii."""
    return max(cell - position, position - cell - 1.0, 0.0) * (1 / CELLS_ACROSS)


@kernel
def near_pairs(
    first: Floats,
    first_row: int,
    stop_row: int,
    second: Floats,
    starts: Integers,
    shape: Integers,
    low: Floats,
    same: bool,
    actions: Floats,
    reactions: Floats,
    law: PairLaw,
    worker: int,
    workers: int,
) -> None:
    """One worker's part of the near pairs of some rows. ``second`` is sorted into cells.

    The sums are those of ``all_pairs`` at one node. The grid of cells has the (d,) ``shape``, its
    corner at ``low``, and a border one cut-off wide. Cell c holds second[starts[c]:starts[c + 1]].
    Workers take tiles of rows in turn, so that each gets its share of the dense regions.
    """
    size = len(law.dimension)
    zero = native.splat(0.0)
    scale = 1 / math.sqrt(law.cutoff_squared)
    line_length = shape[size - 1]
    lines = shape[1] if size == 3 else 1
    sideways = CELLS_ACROSS if size == 3 else 0
    for top in range(first_row + worker * _ROW_TILE, stop_row, workers * _ROW_TILE):
        for i in range(top, min(top + _ROW_TILE, stop_row)):
            # The position, in cells.
            x = (first[0, i] - low[0]) * (scale * CELLS_ACROSS)
            y = (first[1, i] - low[1]) * (scale * CELLS_ACROSS) if size == 3 else 0.0
            z = (first[size - 1, i] - low[size - 1]) * (scale * CELLS_ALONG)
            sums = (zero, zero, zero)
            # Within one set, the pairs with earlier planes belong to those planes' rows.
            first_plane = int(x) - (0 if same else CELLS_ACROSS)
            for plane in range(first_plane, int(x) + CELLS_ACROSS + 1):
                for line in range(int(y) - sideways, int(y) + sideways + 1):
                    room = 1.0 - _gap(x, plane) ** 2 - _gap(y, line) ** 2
                    if room > 0:
                        half_chord = math.sqrt(room) * CELLS_ALONG
                        cell = (plane * lines + line) * line_length
                        start = starts[cell + int(z - half_chord)]
                        stop = starts[cell + int(z + half_chord) + 1]
                        start = max(start, i + 1) if same else start
                        if start < stop:
                            sums = _row(first, i, second, start, stop, reactions, law, 0, sums, 1.0)
            _deposit(sums, 1.0, actions, i, law)

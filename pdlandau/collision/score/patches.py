"""Cover the particles with boxes, each of which gets a mesh of its own or a direct sum.

The mollifier has a short reach, so a box needs only the sources within that reach. Boxes are
split at empty gaps until they are dense enough for a mesh, or hold few particles. Outliers, far
clusters and a tiny ε therefore never enlarge a mesh.
"""

import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.mesh.ordering import bounding_box, identity
from pdlandau.compiled.jit import allocating_kernel

MOST_MESH_POINTS = 2**26
_LEAF_SIZE = 32
_GAP_BINS, _WIDE_GAP = 32, 0.2
# The cost of a mesh's points over that of its particles, above which a box is split at a wide gap,
# and above which it is split anyhow.
_LITTLE_WASTE, _MUCH_WASTE = 1.0, 4.0
# Columns of the table of patches.
START, STOP, SOURCE_START, SOURCE_STOP, ON_MESH = range(5)


class Prices(NamedTuple):
    """What the cover needs to know of the two methods. Costs are in nanoseconds."""

    reach: float
    spacing: float
    margin: float  # Mesh points added to a box along each axis.
    per_point: float
    per_particle: float
    per_mesh: float
    per_pair: float  # Infinite where there is no direct sum.


@allocating_kernel
def _box(points: Floats, members: Integers) -> tuple[Floats, Floats]:
    low, high = np.empty(points.shape[0]), np.empty(points.shape[0])
    for axis in range(points.shape[0]):
        least, most = np.inf, -np.inf
        for i in members:
            least, most = min(least, points[axis, i]), max(most, points[axis, i])
        low[axis], high[axis] = least, most
    return low, high


@allocating_kernel
def _inside(points: Floats, members: Integers, low: Floats, high: Floats, reach: float) -> Integers:
    kept, count = np.empty(members.size, np.int64), 0
    for i in members:
        near = True
        for axis in range(points.shape[0]):
            near &= (points[axis, i] >= low[axis] - reach) & (points[axis, i] <= high[axis] + reach)
        kept[count] = i
        count += near
    return kept[:count]


@allocating_kernel
def _widest_gap(values: Floats, members: Integers, low: float, high: float) -> tuple[float, float]:
    """A place in the widest gap, or else the middle; and the gap's share of the range."""
    scale = _GAP_BINS / (high - low)
    filled = np.zeros(_GAP_BINS + 1, np.bool_)
    for i in members:
        filled[int((values[i] - low) * scale)] = True
    cut, widest, run = _GAP_BINS // 2, 0, 0
    for position in range(_GAP_BINS - 1):
        run = 0 if filled[position] else run + 1
        if run > widest:
            cut, widest = position, run
    return min(low + cut / scale, np.nextafter(high, low)), widest / _GAP_BINS


@allocating_kernel
def _split(values: Floats, members: Integers, cut: float) -> int:
    """Partition the members stably, and return how many lie at or below the cut."""
    upper, below, above = np.empty(members.size, np.int64), 0, 0
    for i in members:
        is_below = values[i] <= cut
        members[below] = upper[above] = i
        below += is_below
        above += not is_below
    for k in range(above):
        members[below + k] = upper[k]
    return below


@allocating_kernel
def _cover(points: Floats, prices: Prices) -> tuple[Integers, Integers, Integers]:
    count = points.shape[1]
    targets = np.arange(count)
    pending = [(0, count, np.arange(count))]
    finished = [(0, 0, targets, False)][:0]
    while pending:
        start, stop, sources = pending.pop()
        members = targets[start:stop]
        low, high = _box(points, members)
        sources = _inside(points, sources, low, high, prices.reach)
        longest, mesh_points = 0, 1.0
        for axis in range(low.size):
            mesh_points *= (high[axis] - low[axis]) / prices.spacing + prices.margin
            if high[axis] - low[axis] > high[longest] - low[longest]:
                longest = axis
        on_mesh, waste = _judge(prices, mesh_points, members.size, sources.size)
        length, middle, worth_splitting = high[longest] - low[longest], 0.0, False
        if waste > _LITTLE_WASTE and length > prices.reach:
            middle, gap = _widest_gap(points[longest], members, low[longest], high[longest])
            # Halves of a mesh that is short beside the reach would repeat each other's halos.
            is_short = math.isfinite(waste) and length <= 3 * prices.reach
            worth_splitting = gap >= _WIDE_GAP or (waste > _MUCH_WASTE and not is_short)
        if not worth_splitting:
            finished.append((start, stop, sources, on_mesh))
            continue
        cut = start + _split(points[longest], members, middle)
        pending.append((cut, stop, sources))
        pending.append((start, cut, sources))

    table, position = np.empty((len(finished), 5), np.int64), 0
    for row, (start, stop, sources, on_mesh) in enumerate(finished):
        table[row, START], table[row, STOP], table[row, ON_MESH] = start, stop, on_mesh
        table[row, SOURCE_START], table[row, SOURCE_STOP] = position, position + sources.size
        position += sources.size
    joined = np.empty(position, np.int64)
    for row in range(len(finished)):
        for k, source in enumerate(finished[row][2]):
            joined[table[row, SOURCE_START] + k] = source
    return targets, joined, table


@allocating_kernel
def _judge(prices: Prices, mesh_points: float, targets: int, sources: int) -> tuple[bool, float]:
    """Whether a box is cheaper on a mesh, and how much splitting it could gain."""
    if sources == 1:
        return False, 0.0  # A lone particle's score is zero, as the direct sum finds.
    empty_cost = prices.per_point * mesh_points
    useful_cost = prices.per_mesh + prices.per_particle * sources
    if empty_cost + useful_cost > prices.per_pair * targets * sources:
        return False, 0.0 if targets <= _LEAF_SIZE else math.inf
    return True, empty_cost / useful_cost if mesh_points <= MOST_MESH_POINTS else math.inf


class Cover(NamedTuple):
    """Patches of consecutive points, once the points are put in ``order`` (None: as they are)."""

    order: Integers | None
    sources: Integers
    table: Integers  # A row for each patch: its range of targets, and its range in ``sources``.
    lows: Floats  # The lower corner of each patch's targets.


def cover(points: Floats, prices: Prices) -> Cover:
    """Cover (d, N) points."""
    count = points.shape[1]
    low, high = bounding_box(points)
    mesh_points = math.prod(
        length / prices.spacing + prices.margin for length in (high - low).tolist()
    )
    on_mesh, waste = _judge(prices, mesh_points, count, count)
    if waste <= _LITTLE_WASTE:
        return Cover(None, identity(count), np.array([[0, count, 0, count, on_mesh]]), low[None])
    order, sources, table = _cover(points, prices)
    if len(table) == 1:
        return Cover(None, sources, table, low[None])
    position = np.empty_like(order)
    position[order] = identity(count)
    lows = np.minimum.reduceat(points.take(order, axis=1), table[:, START], axis=1)
    return Cover(order, position[sources], table, lows.T.copy())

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

MOST_MESH_POINTS = 2**26  # Half a gigabyte of doubles.
_LEAF_SIZE = 32  # So few targets are summed directly, with no more splitting.
_GAP_BINS = 32  # Gaps are sought in a histogram of this many bins.
_WIDE_GAP = 0.2  # As a share of the box's length.
_SHORT_BOX = 3  # In reaches. The halves of a shorter mesh would repeat each other's halos.
# Waste is the cost of a mesh's points over that of its particles.
_LITTLE_WASTE = 1.0  # Above this, a box is split at a wide gap,
_MUCH_WASTE = 4.0  # and above this, anyhow.
# Columns of the table of patches.
_COLUMNS = 5
START, STOP, SOURCE_START, SOURCE_STOP, ON_MESH = range(_COLUMNS)


class Prices(NamedTuple):
    """What the cover needs to know of the two methods. Costs are in nanoseconds."""

    reach: float  # The distance beyond which a source is not felt.
    spacing: float
    margin: float  # Mesh points added to a box along each axis.
    per_point: float
    per_particle: float
    per_mesh: float
    per_pair: float  # Infinite where there is no direct sum.


@allocating_kernel
def _box(points: Floats, members: Integers) -> tuple[Floats, Floats]:
    """The lowest and the highest corner of some of the (d, N) points."""
    low = np.empty(points.shape[0])
    high = np.empty(points.shape[0])
    for axis in range(points.shape[0]):
        least, most = np.inf, -np.inf
        for i in members:
            least = min(least, points[axis, i])
            most = max(most, points[axis, i])
        low[axis], high[axis] = least, most
    return low, high


@allocating_kernel
def _inside(points: Floats, members: Integers, low: Floats, high: Floats, reach: float) -> Integers:
    """The members that lie in the box low..high, once it is widened by the reach."""
    kept = np.empty(members.size, np.int64)
    count = 0
    for i in members:
        near = True
        for axis in range(points.shape[0]):
            near &= (points[axis, i] >= low[axis] - reach) & (points[axis, i] <= high[axis] + reach)
        kept[count] = i  # Written in any case, since a branch would be mispredicted.
        count += near
    return kept[:count]


@allocating_kernel
def _widest_gap(values: Floats, members: Integers, low: float, high: float) -> tuple[float, float]:
    """A place in the widest gap, or else the middle; and the gap's share of the range."""
    scale = _GAP_BINS / (high - low)
    filled = np.zeros(_GAP_BINS + 1, np.bool_)
    for i in members:
        filled[int((values[i] - low) * scale)] = True
    cut = _GAP_BINS // 2
    widest = 0
    run = 0
    for position in range(_GAP_BINS - 1):
        run = 0 if filled[position] else run + 1
        if run > widest:
            cut = position
            widest = run
    place = min(low + cut / scale, np.nextafter(high, low))  # So that neither side is empty.
    return place, widest / _GAP_BINS


@allocating_kernel
def _split(values: Floats, members: Integers, cut: float) -> int:
    """Partition the members stably, and return how many lie at or below the cut."""
    upper = np.empty(members.size, np.int64)
    below = 0
    above = 0
    for i in members:
        is_below = values[i] <= cut
        # Written to both sides, since a branch would be mispredicted. Only one side moves on.
        members[below] = i
        upper[above] = i
        below += is_below
        above += not is_below
    for k in range(above):
        members[below + k] = upper[k]
    return below


@allocating_kernel
def _cover(points: Floats, prices: Prices) -> tuple[Integers, Integers, Integers]:
    """Split boxes depth first, and return the ``order``, ``sources`` and ``table`` of a cover.

    The sources are still numbered as the (d, N) points are.
    """
    count = points.shape[1]
    targets = np.arange(count)
    pending = [(0, count, np.arange(count))]
    finished = [(0, 0, targets, False)][:0]  # An empty list, whose type numba can infer.
    while pending:
        start, stop, sources = pending.pop()
        members = targets[start:stop]
        low, high = _box(points, members)
        sources = _inside(points, sources, low, high, prices.reach)
        longest = 0
        mesh_points = 1.0
        for axis in range(low.size):
            mesh_points *= (high[axis] - low[axis]) / prices.spacing + prices.margin
            if high[axis] - low[axis] > high[longest] - low[longest]:
                longest = axis
        on_mesh, waste = _judge(prices, mesh_points, members.size, sources.size)
        length = high[longest] - low[longest]
        middle = 0.0
        worth_splitting = False
        if waste > _LITTLE_WASTE and length > prices.reach:
            middle, gap = _widest_gap(points[longest], members, low[longest], high[longest])
            is_short = math.isfinite(waste) and length <= _SHORT_BOX * prices.reach
            worth_splitting = gap >= _WIDE_GAP or (waste > _MUCH_WASTE and not is_short)
        if not worth_splitting:
            finished.append((start, stop, sources, on_mesh))
            continue
        cut = start + _split(points[longest], members, middle)
        pending.append((cut, stop, sources))
        pending.append((start, cut, sources))

    table = np.empty((len(finished), _COLUMNS), np.int64)
    position = 0
    for row, (start, stop, sources, on_mesh) in enumerate(finished):
        table[row, START] = start
        table[row, STOP] = stop
        table[row, ON_MESH] = on_mesh
        table[row, SOURCE_START] = position
        table[row, SOURCE_STOP] = position + sources.size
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
        waste = 0.0 if targets <= _LEAF_SIZE else math.inf
        return False, waste
    waste = empty_cost / useful_cost if mesh_points <= MOST_MESH_POINTS else math.inf
    return True, waste


class Cover(NamedTuple):
    """Patches of consecutive points, once the points are put in ``order`` (None: as they are)."""

    order: Integers | None
    sources: Integers
    table: Integers  # A row for each patch: its range of targets, and its range in ``sources``.
    lows: Floats  # The lower corner of each patch's targets.


def _judge_whole(prices: Prices, low: Floats, high: Floats, count: int) -> tuple[bool, float]:
    mesh_points = math.prod(
        length / prices.spacing + prices.margin for length in (high - low).tolist()
    )
    return _judge(prices, mesh_points, count, count)


def suits_one_mesh(prices: Prices, low: Floats, high: Floats, count: int) -> bool:
    """Whether a mesh over the whole box low..high wastes little enough."""
    on_mesh, waste = _judge_whole(prices, low, high, count)
    return on_mesh and waste <= _MUCH_WASTE


def cover(points: Floats, prices: Prices) -> Cover:
    """Cover (d, N) points."""
    count = points.shape[1]
    low, high = bounding_box(points)
    on_mesh, waste = _judge_whole(prices, low, high, count)
    if waste <= _LITTLE_WASTE:
        one_patch = np.array([[0, count, 0, count, on_mesh]])
        return Cover(None, identity(count), one_patch, low[None])
    order, sources, table = _cover(points, prices)
    if len(table) == 1:
        return Cover(None, sources, table, low[None])
    position = np.empty_like(order)
    position[order] = identity(count)
    lows = np.minimum.reduceat(points.take(order, axis=1), table[:, START], axis=1)
    return Cover(order, position[sources], table, lows.T.copy())

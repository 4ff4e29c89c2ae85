"""Deal particles out in slabs, so that each rank has a window on their sorted order.

The planes of a grid are cut into one slab for each rank, all of equal cost. A rank *owns* the
range of the sorted particles between its two cuts, which may fall inside planes. It is sent the
whole planes that hold this range, and a halo of further ones.
"""

from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.mesh.ordering import Grid, sort_into_cells
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.team import Team


@kernel
def _find_planes(
    values: Floats, origin: float, scale: float, planes: Integers, counts: Floats
) -> None:
    """planes[i] = ⌊(v_i − origin) · scale⌋, rounded as in the sort; and count them."""
    for i in range(len(values)):
        planes[i] = int((values[i] - origin) * scale)
        counts[np.uint64(planes[i])] += 1


@kernel
def _list_by_rank(planes: Integers, takers: Integers, cursors: Integers, sent: Integers) -> None:
    """Enter each particle in the lists of the ranks takers[plane, 0]..takers[plane, 1]."""
    for i in range(len(planes)):
        plane = np.uint64(planes[i])
        for rank in range(takers[plane, 0], takers[plane, 1]):
            sent[np.uint64(cursors[rank])] = i
            cursors[rank] += 1


@kernel
def _to_records(rows: Floats, columns: Integers, first: int, records: Floats) -> None:
    """records[j, first:] = rows[:, columns[j]]"""
    for j in range(len(columns)):
        for row in range(len(rows)):
            records[j, np.uint64(first + row)] = rows[row, np.uint64(columns[j])]


@kernel
def _add_from_records(records: Floats, columns: Integers, rows: Floats) -> None:
    """rows[:, columns[j]] += records[j]"""
    for j in range(len(columns)):
        for row in range(len(rows)):
            rows[row, np.uint64(columns[j])] += records[j, row]


@kernel
def take_records(records: Floats, order: Integers, rows: Floats) -> None:
    """rows[:, i] = records[order[i]]"""
    for i in range(len(order)):
        for row in range(records.shape[1]):
            rows[row, i] = records[np.uint64(order[i]), row]


@kernel
def _put_records(rows: Floats, order: Integers, records: Floats) -> None:
    """records[order[i]] = rows[:, i]"""
    for i in range(len(order)):
        for row in range(records.shape[1]):
            records[np.uint64(order[i]), row] = rows[row, i]


class Census(NamedTuple):
    """Where a set of particles lies among the planes of a grid that covers it."""

    planes: Integers  # Of each particle in this rank's block.
    here: Floats  # How many of those each plane has,
    everywhere: Floats  # and how many of all.


def take_census(name: str, points: Floats, grid: Grid, team: Team) -> Census:
    planes = scratch(f"{name} planes", (points.shape[1],), np.int64)
    counts = np.zeros(grid.shape[0])
    _find_planes(points[0], grid.low[0], 1 / grid.cell_size[0], planes, counts)
    return Census(planes, counts, team.add_up(counts))


def _running_sum(by_plane: Floats) -> Floats:
    """At the planes' edges."""
    return np.append(0.0, by_plane.cumsum())


def even_cuts(costs: Floats, slabs: int) -> Floats:
    """The slabs + 1 places, counted in planes, between which the planes' costs are equal."""
    running = _running_sum(costs)
    shares = np.linspace(0.0, running[-1], slabs + 1)
    return np.interp(shares, running, np.arange(len(running)))


def owned_planes(cuts: Floats) -> Integers:
    """The planes that each slab reaches into, as (ranks, 2) ranges."""
    return np.column_stack([np.floor(cuts[:-1]), np.ceil(cuts[1:])]).astype(np.int64)


def widened(ranges: Integers, below: int, above: int) -> Integers:
    return ranges + np.array([-below, above])


class Window:
    """This rank's planes of one set, and the route between them and the ranks' blocks.

    The window has ``count`` particles, from position ``first`` of the sorted order on. The rank
    owns the range ``own`` of them. ``halo`` is the number of further planes on either side.
    """

    def __init__(
        self, name: str, census: Census, cuts: Floats, halo: tuple[int, int], team: Team
    ) -> None:
        self._name = name
        self._team = team
        self._block_count = len(census.planes)
        seen = widened(owned_planes(cuts), *halo).clip(0, len(census.here))
        plane_starts = _running_sum(census.everywhere)
        windows = plane_starts[seen].astype(np.int64)
        self.first = int(windows[team.rank, 0])
        self.count = int(windows[team.rank, 1]) - self.first
        self._most_moved = int(np.diff(windows).sum())

        cut_positions = np.interp(cuts, np.arange(len(plane_starts)), plane_starts).round()
        start, stop = cut_positions[team.rank : team.rank + 2] - self.first
        self.own = range(int(start), int(stop))
        self._plan_route(census, seen)

    def _plan_route(self, census: Census, seen: Integers) -> None:
        """List the block's particles for each rank r, whose window has the planes seen[r]."""
        outgoing = np.diff(_running_sum(census.here)[seen])
        ones = np.ones(len(seen), np.int64)
        self._outgoing = outgoing[:, 0].astype(np.int64)
        self._incoming = self._exchange(outgoing, ones, ones)[:, 0].astype(np.int64)

        planes = np.arange(len(census.here))
        ended = np.searchsorted(seen[:, 1], planes, side="right")
        begun = np.searchsorted(seen[:, 0], planes, side="right")
        self._sent = scratch(f"{self._name} sent", (int(self._outgoing.sum()),), np.int64)
        cursors = self._outgoing.cumsum() - self._outgoing
        _list_by_rank(census.planes, np.column_stack([ended, begun]), cursors, self._sent)

    def _exchange(self, records: Floats, outgoing: Integers, incoming: Integers) -> Floats:
        width = records.shape[1]
        starts = outgoing.cumsum() - outgoing
        bound = width * max(self._most_moved, self._team.size)
        arrived = self._team.exchange(
            records.reshape(-1), width * starts, width * outgoing, width * incoming, bound
        )
        return arrived.reshape(-1, width)

    def fetch(self, arrays: list[Floats]) -> Floats:
        """From arrays of rows over the block, (count, rows) records in the particles' own order."""
        records = scratch("records", (len(self._sent), sum(len(rows) for rows in arrays)))
        first = 0
        for rows in arrays:
            _to_records(np.ascontiguousarray(rows), self._sent, first, records)
            first += len(rows)
        return self._exchange(records, self._outgoing, self._incoming)

    def sort(self, records: Floats, grid: Grid) -> tuple[Integers, Integers]:
        """``sort_into_cells`` for records that start with the particle's velocity."""
        return sort_into_cells(self._name, records.T[: len(grid.low)], grid)

    def give_back(self, rows: Floats, order: Integers) -> Floats:
        """The sum over the ranks, for this rank's block, of rows over the records in ``order``."""
        records = scratch("records", (self.count, len(rows)))
        if len(order) < self.count:
            records.fill(0.0)
        _put_records(rows, order, records)
        returned = self._exchange(records, self._incoming, self._outgoing)
        sums = np.zeros((len(rows), self._block_count))
        _add_from_records(returned, self._sent, sums)
        return sums

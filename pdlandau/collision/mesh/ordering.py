"""Boxes, samples and spatial sorts of points."""

import functools
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.workspace import scratch

_POINTS_PER_BIN = 48  # Few enough that a bin's points touch the same part of a mesh.
_SAMPLE_SIZE = 256  # Enough to find the box that holds most points.
_POINTS_PER_OUTLIER = 64  # One in so many is left out of that box, at each end of each axis.
_LEAST_EXTENT = 1e-300  # Keeps the cells of a flat box from dividing by zero.


class Grid(NamedTuple):
    """Cells, of which those with one place along the first axis make up a *plane*."""

    low: Floats  # (d,), the corner of plane 0.
    cell_size: Floats
    shape: Integers
    first_plane: int = 0  # A part of a larger grid keeps that one's corner, and so its rounding.

    @property
    def corner(self) -> Floats:
        """Of the first cell."""
        corner = self.low.copy()
        corner[0] += self.first_plane * self.cell_size[0]
        return corner

    def between(self, first: int, stop: int) -> "Grid":
        """The part that has the planes first..stop."""
        return self._replace(shape=np.append(stop - first, self.shape[1:]), first_plane=first)


def bounding_box(points: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest corner of (d, N) points."""
    return points.min(axis=1), points.max(axis=1)


@functools.lru_cache(maxsize=16)
def identity(count: int) -> Integers:
    """The order that moves nothing. Callers share the array, and must not write to it."""
    return np.arange(count)


@functools.lru_cache(maxsize=32)
def sample_indices(count: int, size: int) -> Integers:
    """A fixed pseudo-random choice of at most ``size`` of ``count`` points."""
    generator = np.random.default_rng(0)
    return np.sort(generator.choice(count, min(size, count), replace=False))


@kernel
def _counting_sort(
    points: Floats,
    low: Floats,
    density: Floats,
    shape: Integers,
    first_plane: int,
    keys: Integers,
    starts: Integers,
    order: Integers,
) -> None:
    """Sort (d, N) points by their cell ⌊(v − low) · density⌋, in a grid of this shape.

    Cell c then holds order[starts[c] : starts[c + 1]]. ``keys`` is (N,) work space, and
    ``starts`` has two entries more than there are cells.
    """
    count = points.shape[1]
    for i in range(count):
        keys[i] = 0
    for axis in range(points.shape[0]):
        cells = shape[axis]
        origin = low[axis]
        scale = density[axis]
        first = first_plane if axis == 0 else 0
        for i in range(count):
            cell = min(max((points[axis, i] - origin) * scale, 0.0), first + cells - 1.0)
            keys[i] = keys[i] * cells + int(cell) - first
    for key in range(starts.size):
        starts[key] = 0
    # Counts go two places up. Summed, starts[c + 1] is then where cell c starts; and once it has
    # served as that cell's cursor, where cell c + 1 does.
    for i in range(count):
        starts[np.uint64(keys[i] + 2)] += 1
    running = 0
    for key in range(starts.size):
        running += starts[key]
        starts[key] = running
    for i in range(count):
        slot = np.uint64(keys[i] + 1)
        order[np.uint64(starts[slot])] = i
        starts[slot] += 1


def sort_into_cells(name: str, points: Floats, grid: Grid) -> tuple[Integers, Integers]:
    """A stable order by cell, last axis fastest, and the position at which each cell starts.

    Points outside the grid count for its nearest cell.
    """
    count = points.shape[1]
    order = scratch(f"{name} order", (count,), np.int64)
    starts = scratch(f"{name} starts", (int(grid.shape.prod()) + 2,), np.int64)
    keys = scratch("keys", (count,), np.int64)
    _counting_sort(
        points, grid.low, 1 / grid.cell_size, grid.shape, grid.first_plane, keys, starts, order
    )
    return order, starts


def coarse_order(points: Floats) -> Integers:
    """An order in which neighbours are close in memory, and which outliers do not disturb."""
    dimension, count = points.shape
    sample = np.sort(points[:, sample_indices(count, _SAMPLE_SIZE)], axis=1)
    outliers = sample.shape[1] // _POINTS_PER_OUTLIER
    low = sample[:, outliers]
    high = sample[:, -1 - outliers]
    bins_per_axis = int((count / _POINTS_PER_BIN) ** (1 / dimension)) + 1
    shape = np.full(dimension, bins_per_axis)
    cell_size = np.maximum(high - low, _LEAST_EXTENT) / shape
    order, _ = sort_into_cells("coarse", points, Grid(low, cell_size, shape))
    return order


@kernel
def take_columns(rows: Floats, order: Integers, out: Floats) -> None:
    """out[:, i] = rows[:, order[i]]."""
    for row in range(rows.shape[0]):
        for i in range(order.size):
            out[row, i] = rows[row, np.uint64(order[i])]


@kernel
def add_columns(rows: Floats, order: Integers, out: Floats) -> None:
    """out[:, order[i]] += rows[:, i]."""
    for row in range(out.shape[0]):
        for i in range(order.size):
            out[row, np.uint64(order[i])] += rows[row, i]


@kernel
def put_columns(rows: Floats, order: Integers, out: Floats) -> None:
    """out[:, order[i]] = rows[:, i]."""
    for row in range(out.shape[0]):
        for i in range(order.size):
            out[row, np.uint64(order[i])] = rows[row, i]

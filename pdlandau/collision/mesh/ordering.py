"""Boxes, samples and spatial sorts of points."""

import functools

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.workspace import scratch

_POINTS_PER_BIN = 48


def bounding_box(points: Floats) -> tuple[Floats, Floats]:
    return points.min(axis=1), points.max(axis=1)


@functools.lru_cache(maxsize=4)
def identity(count: int) -> Integers:
    return np.arange(count)


@functools.lru_cache(maxsize=32)
def sample_indices(count: int, size: int, stream: int = 0) -> Integers:
    """A fixed pseudo-random choice of at most ``size`` of ``count`` points."""
    return np.sort(np.random.default_rng(stream).choice(count, min(size, count), replace=False))


@kernel
def _counting_sort(
    points: Floats,
    low: Floats,
    density: Floats,
    shape: Integers,
    keys: Integers,
    starts: Integers,
    order: Integers,
) -> None:
    count = points.shape[1]
    for i in range(count):
        keys[i] = 0
    for axis in range(points.shape[0]):
        cells, origin, scale = shape[axis], low[axis], density[axis]
        for i in range(count):
            cell = min(max((points[axis, i] - origin) * scale, 0.0), cells - 1.0)
            keys[i] = keys[i] * cells + int(cell)
    for key in range(starts.size):
        starts[key] = 0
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


def sort_into_cells(
    name: str, points: Floats, low: Floats, cell_size: Floats, shape: Integers
) -> tuple[Integers, Integers]:
    """A stable order by cell, last axis fastest, and the position at which each cell starts.

    Points outside the grid count for its nearest cell.
    """
    count = points.shape[1]
    order = scratch(f"{name} order", (count,), np.int64)
    starts = scratch(f"{name} starts", (int(shape.prod()) + 2,), np.int64)
    _counting_sort(
        points, low, 1 / cell_size, shape, scratch("keys", (count,), np.int64), starts, order
    )
    return order, starts


def coarse_order(points: Floats) -> Integers:
    """An order in which neighbours are close in memory, and which outliers do not disturb."""
    dimension, count = points.shape
    sample = np.sort(points[:, sample_indices(count, 256)], axis=1)
    trim = sample.shape[1] // 64
    low, extent = sample[:, trim], sample[:, -1 - trim] - sample[:, trim]
    shape = np.full(dimension, int((count / _POINTS_PER_BIN) ** (1 / dimension)) + 1)
    return sort_into_cells("coarse", points, low, np.maximum(extent, 1e-300) / shape, shape)[0]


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

"""Array types, tensor grids, and the even split of a range among ranks or threads."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
NodeIndex = int | slice | None
"""Into the nodes of a batch: one node, or several. None makes one node a batch of one."""


def even_edges(count: int, parts: int) -> Integers:
    """The parts + 1 edges of blocks whose lengths differ by at most one."""
    return np.arange(parts + 1, dtype=np.int64) * count // parts


def even_block(count: int, part: int, parts: int) -> tuple[int, int]:
    """The start and stop of one of the blocks of ``even_edges``."""
    return part * count // parts, (part + 1) * count // parts


def grid_points(axes: Sequence[Floats]) -> Floats:
    """The (k, K) points of a tensor grid, last axis fastest."""
    return np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)


def slices_of(counts: Iterable[int]) -> list[slice]:
    """The consecutive slices of these lengths."""
    edges = itertools.accumulate(counts, initial=0)
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def stack_nodes(arrays: list[Floats]) -> Floats:
    """Join arrays along a new first axis. A single array, which may be large, is not copied."""
    return arrays[0][None] if len(arrays) == 1 else np.array(arrays)

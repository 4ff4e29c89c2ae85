"""What the planner knows of a set of particles: its box, and how far apart its pairs lie."""

import math
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.mesh.ordering import sample_indices
from pdlandau.compiled.jit import kernel
from pdlandau.parallel.ownership import ONE_OWNER, Ownership

_SMALLEST_SAMPLE = 64
# Shifting a double by this leaves its exponent and first mantissa bit: two bins an octave of r².
_BIN_SHIFT = 51
_FINITE_EDGES = 2 * 2046 + 1  # Two for each binary exponent below the last, and one for that.
_BIN_EDGES = np.sqrt((np.arange(_FINITE_EDGES, dtype=np.int64) << _BIN_SHIFT).view(np.float64))


@dataclass(frozen=True)
class Outline:
    count: int
    low: Floats  # (d,), a corner of the bounding box,
    high: Floats  # and the opposite one.
    sample: Floats  # (d, K), some of the points.


def sample_size(count: int) -> int:
    """About √N, so that all the pairs of a sample cost O(N)."""
    return _SMALLEST_SAMPLE + math.isqrt(count)


def outline(points: Floats, ownership: Ownership = ONE_OWNER) -> Outline:
    """The outline of (d, N) points."""
    count = ownership.total(points.shape[1])
    low, high = ownership.extremes(points)
    sample = ownership.columns(points, sample_indices(count, sample_size(count)))
    return Outline(count, low, high, sample)


@kernel
def _count_distances(
    first: Floats, second: Floats, squares: Floats, bits: Integers, bins: Integers
) -> None:
    """Add to bins[k + 1] the pairs of (d, K) and (d, L) points whose distance is in bin k.

    ``squares`` is (L,) work space, and ``bits`` is the same memory read as integers.
    """
    for i in range(first.shape[1]):
        for j in range(second.shape[1]):
            squares[j] = 0.0
        for axis in range(first.shape[0]):
            for j in range(second.shape[1]):
                squares[j] += (first[axis, i] - second[axis, j]) ** 2
        for j in range(second.shape[1]):
            below = min(bits[j] >> _BIN_SHIFT, bins.size - 2)
            bins[np.uint64(below + 1)] += 1


class PairDistances:
    """The distribution of distances within one set, or between two, from their samples."""

    def __init__(self, outlines: list[Outline]) -> None:
        first = outlines[0].sample
        second = outlines[-1].sample
        bins = np.zeros(len(_BIN_EDGES), np.int64)
        squares = np.empty(second.shape[1])
        _count_distances(first, second, squares, squares.view(np.int64), bins)
        if len(outlines) == 1:
            bins[1] -= first.shape[1]  # A point and itself are no pair.
        within = np.cumsum(bins)
        self._shares = within / within[-1] if within[-1] else np.ones(len(bins))

    def share_within(self, radii: Floats) -> Floats:
        """The share of the pairs that are closer than each radius."""
        return np.interp(radii, _BIN_EDGES, self._shares)

    def median(self) -> float:
        return float(_BIN_EDGES[np.searchsorted(self._shares, 0.5)])

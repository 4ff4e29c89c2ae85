"""The transposes with which ranks share a convolution: from planes to frequencies, and back."""

import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Integers, even_edges
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.workspace import scratch, zeros
from pdlandau.parallel.team import Team

Complexes = NDArray[np.complex128]


@kernel
def _transpose(
    slab: Complexes, flat: Complexes, cuts: Integers, axis_is_last: bool, packing: bool
) -> None:
    """Copy a slab's pieces to a flat buffer, one after another; or add them back from it.

    The slab is (planes, lines, width).
    Piece r is the range cuts[r] of the last axis, or of the first.
    """
    planes, lines, width = slab.shape
    at = np.uint64(0)
    for piece in range(len(cuts)):
        start, stop = cuts[piece, 0], cuts[piece, 1]
        if axis_is_last:
            top, bottom = 0, planes
            left, right = start, stop
        else:
            top, bottom = start, stop
            left, right = 0, width
        length = np.uint64(right - left)
        for plane in range(top, bottom):
            for line in range(lines):
                row = slab[plane, line, left:right]
                if packing:
                    for k in range(length):
                        flat[at + k] = row[k]
                else:
                    for k in range(length):
                        row[k] += flat[at + k]
                at += length


class Slabs:
    """Moves waves between the planes that each rank holds, and its band of frequencies."""

    def __init__(self, planes: int, frequencies: int, team: Team) -> None:
        self._planes = planes
        self._team = team
        edges = even_edges(frequencies, team.size)
        self.bands = np.column_stack([edges[:-1], edges[1:]])
        self._widths = edges[1:] - edges[:-1]

    def _exchange(
        self, waves: Complexes, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Complexes:
        """``Team.exchange``, with each complex number sent as two doubles."""
        doubles = waves.reshape(-1).view(np.float64)
        arrived = self._team.exchange(doubles, 2 * starts, 2 * counts, 2 * incoming, 2 * bound)
        return arrived.view(np.complex128)

    def _bound(self, heights: Integers, lines: int) -> int:
        """A bound on what any rank sends or receives, the same on all of them."""
        return int(heights.sum() * lines * self.bands[-1, 1])

    def to_band(self, waves: Complexes, held: Integers) -> Complexes:
        """Rank r holds the planes held[r] of a sum over the ranks."""
        if self._team.size == 1:
            return waves
        height, fields, rows, frequencies = waves.shape
        lines = fields * rows
        heights = held[:, 1] - held[:, 0]
        width = int(self._widths[self._team.rank])
        packed = scratch("packed waves", (waves.size,), np.complex128)
        _transpose(
            waves.reshape(height, lines, frequencies),
            packed,
            self.bands,
            axis_is_last=True,
            packing=True,
        )
        arrived = self._exchange(
            packed,
            self.bands[:, 0] * (height * lines),
            self._widths * (height * lines),
            heights * (lines * width),
            self._bound(heights, lines),
        )
        out = zeros("band", (self._planes, fields, rows, width), np.complex128)
        _transpose(
            out.reshape(self._planes, lines, width),
            arrived,
            held,
            axis_is_last=False,
            packing=False,
        )
        return out

    def to_planes(self, waves: Complexes, wanted: Integers) -> Complexes:
        """Rank r receives the planes wanted[r], at all frequencies."""
        if self._team.size == 1:
            return waves
        _, fields, rows, width = waves.shape
        lines = fields * rows
        heights = wanted[:, 1] - wanted[:, 0]
        frequencies = int(self.bands[-1, 1])
        height = int(heights[self._team.rank])
        arrived = self._exchange(
            waves,
            wanted[:, 0] * (lines * width),
            heights * (lines * width),
            self._widths * (height * lines),
            self._bound(heights, lines),
        )
        out = zeros("packed waves", (height, fields, rows, frequencies), np.complex128)
        _transpose(
            out.reshape(height, lines, frequencies),
            arrived,
            self.bands,
            axis_is_last=True,
            packing=False,
        )
        return out

"""The free-space convolution of the mesh with the smooth kernel, shared among the ranks.

From the sources w and w F it gives the fields A ∗ w and A ∗ (w F). Along the last axis each rank
transforms the planes that its particles touch; along the others, a band of that axis's
frequencies. No transform touches lines that are all padding.
"""

import numpy as np
from ducc0 import fft
from numpy.typing import NDArray

from pdlandau.arrays import Floats, Integers, even_edges
from pdlandau.compiled.jit import Static, kernel, static
from pdlandau.compiled.workspace import padded, scratch, zeros
from pdlandau.parallel.team import Team

Complexes = NDArray[np.complex128]
_BLOCK_BYTES = 2**19  # Frequencies are taken in blocks that stay in the second-level cache.


def output_fields(dimension: int) -> int:
    """The entries of A ∗ w, then the components of A ∗ (w F)."""
    return dimension * (dimension + 1) // 2 + dimension


@kernel
def _multiply(waves: Complexes, spectrum: Floats, first: int, dimension: Static) -> None:
    """Turn the leading fields, w and w F, into the output fields, in place."""
    planes, _, lines, width = waves.shape
    for plane in range(planes):
        sign_x, fold_x = (1.0, plane) if 2 * plane <= planes else (-1.0, planes - plane)
        for line in range(lines):
            sign_y, fold_y = (1.0, line) if 2 * line <= lines else (-1.0, lines - line)
            for k in range(width):
                a = spectrum[fold_x, fold_y, first + k]
                w, fx, fy = (
                    waves[plane, 0, line, k],
                    waves[plane, 1, line, k],
                    waves[plane, 2, line, k],
                )
                if len(dimension) == 2:
                    xx, xy, yy = a[0], sign_x * a[1], a[2]
                    waves[plane, 0, line, k] = xx * w
                    waves[plane, 1, line, k] = xy * w
                    waves[plane, 2, line, k] = yy * w
                    waves[plane, 3, line, k] = xx * fx + xy * fy
                    waves[plane, 4, line, k] = xy * fx + yy * fy
                else:
                    fz = waves[plane, 3, line, k]
                    xx, xy, xz = a[0], sign_x * sign_y * a[1], sign_x * a[2]
                    yy, yz, zz = a[3], sign_y * a[4], a[5]
                    for entry, value in enumerate((xx, xy, xz, yy, yz, zz)):
                        waves[plane, entry, line, k] = value * w
                    waves[plane, 6, line, k] = xx * fx + xy * fy + xz * fz
                    waves[plane, 7, line, k] = xy * fx + yy * fy + yz * fz
                    waves[plane, 8, line, k] = xz * fx + yz * fy + zz * fz


def _convolve_frequencies(
    sources: Complexes, spectrum: Floats, first: int, out: Complexes, team: Team
) -> None:
    """Convolve along the leading axes, for the last axis's frequencies from ``first`` on."""
    planes, fields, lines, width = sources.shape
    solid = fields == 4
    shape = (2 * planes, out.shape[1], 2 * lines if solid else 1)
    step = max(_BLOCK_BYTES // (16 * int(np.prod(shape))) // 4 * 4, 4)

    def one_thread(worker: int, _: int) -> None:
        for left in range(worker % team.threads * step, width, team.threads * step):
            block = slice(left, min(left + step, width))
            waves = scratch("waves", (*shape, block.stop - left), np.complex128)
            inputs = waves[:, :fields]
            inputs[:planes, :, :lines] = sources[..., block]
            inputs[planes:] = 0
            if solid:
                inputs[:planes, :, lines:] = 0
                fft.c2c(inputs[:planes], axes=(2,), out=inputs[:planes])
            fft.c2c(inputs, axes=(0,), out=inputs)
            _multiply(waves, spectrum, first + left, static(fields - 1))
            fft.c2c(waves, axes=(0,), forward=False, out=waves)
            if solid:
                fft.c2c(waves[:planes], axes=(2,), forward=False, out=waves[:planes])
            out[..., block] = waves[:planes, :, :lines]

    team.in_turns(one_thread)


@kernel
def _transpose(
    slab: Complexes, flat: Complexes, cuts: Integers, axis_is_last: bool, packing: bool
) -> None:
    """Copy a slab's pieces to a flat buffer, one after another; or add them back from it.

    Piece r is the range cuts[r] of the last axis, or of the first.
    """
    planes, lines, width = slab.shape
    at = np.uint64(0)
    for piece in range(len(cuts)):
        start, stop = cuts[piece, 0], cuts[piece, 1]
        top, bottom, left, right = (
            (0, planes, start, stop) if axis_is_last else (start, stop, 0, width)
        )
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


class _Slabs:
    """Moves waves between the planes that each rank holds, and its band of frequencies."""

    def __init__(self, planes: int, frequencies: int, team: Team) -> None:
        self._planes, self._team = planes, team
        edges = even_edges(frequencies, team.size)
        self.bands, self._widths = np.column_stack([edges[:-1], edges[1:]]), edges[1:] - edges[:-1]

    def _exchange(
        self, waves: Complexes, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Complexes:
        doubles = waves.reshape(-1).view(np.float64)
        return self._team.exchange(doubles, 2 * starts, 2 * counts, 2 * incoming, 2 * bound).view(
            np.complex128
        )

    def _bound(self, heights: Integers, lines: int) -> int:
        return int(heights.sum() * lines * self.bands[-1, 1])

    def to_band(self, waves: Complexes, held: Integers) -> Complexes:
        """Rank r holds the planes held[r] of a sum over the ranks."""
        if self._team.size == 1:
            return waves
        height, fields, rows, frequencies = waves.shape
        lines, heights, width = (
            fields * rows,
            held[:, 1] - held[:, 0],
            int(self._widths[self._team.rank]),
        )
        packed = scratch("packed waves", (waves.size,), np.complex128)
        _transpose(waves.reshape(height, lines, frequencies), packed, self.bands, True, True)
        arrived = self._exchange(
            packed,
            self.bands[:, 0] * (height * lines),
            self._widths * (height * lines),
            heights * (lines * width),
            self._bound(heights, lines),
        )
        out = zeros("band", (self._planes, fields, rows, width), np.complex128)
        _transpose(out.reshape(self._planes, lines, width), arrived, held, False, False)
        return out

    def to_planes(self, waves: Complexes, wanted: Integers) -> Complexes:
        """Rank r receives the planes wanted[r], at all frequencies."""
        if self._team.size == 1:
            return waves
        _, fields, rows, width = waves.shape
        lines, heights, frequencies = (
            fields * rows,
            wanted[:, 1] - wanted[:, 0],
            int(self.bands[-1, 1]),
        )
        height = int(heights[self._team.rank])
        arrived = self._exchange(
            waves,
            wanted[:, 0] * (lines * width),
            heights * (lines * width),
            self._widths * (height * lines),
            self._bound(heights, lines),
        )
        out = zeros("packed waves", (height, fields, rows, frequencies), np.complex128)
        _transpose(out.reshape(height, lines, frequencies), arrived, self.bands, True, False)
        return out


def row_length(points: int) -> int:
    """Of a mesh for ``convolve``, whose rows carry their own zero padding."""
    return padded(2 * points)


def convolve(
    sources: Floats, held: Integers, wanted: Integers, spectrum: Floats, team: Team
) -> Floats:
    """Rank r has spread the planes held[r] of a mesh, and gets wanted[r] of its convolution.

    On one rank both ranges are the whole mesh.
    """
    length = spectrum.shape[2] - 1
    slabs = _Slabs(len(spectrum) - 1, length + 1, team)
    waves = scratch("row waves", (*sources.shape[:3], length + 1), np.complex128)
    fft.r2c(sources[..., : 2 * length], axes=(3,), out=waves, nthreads=team.threads)
    waves = slabs.to_band(waves, held)
    results = scratch(
        "result waves",
        (len(waves), output_fields(waves.shape[1] - 1), *waves.shape[2:]),
        np.complex128,
    )
    _convolve_frequencies(waves, spectrum, int(slabs.bands[team.rank, 0]), results, team)
    results = slabs.to_planes(results, wanted)
    out = scratch("result mesh", (*results.shape[:3], sources.shape[3]))
    fft.c2r(
        results,
        axes=(3,),
        lastsize=2 * length,
        forward=False,
        out=out[..., : 2 * length],
        nthreads=team.threads,
    )
    return out

"""The free-space convolution of the mesh with the smooth kernel, shared among the ranks.

From the sources w and w F it gives the fields A ∗ w and A ∗ (w F). Along the last axis each rank
transforms the planes that its particles touch; along the others, a band of that axis's
frequencies. No transform touches lines that are all padding.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from pdlandau.arrays import Floats, Integers, even_block
from pdlandau.collision.pairs.slabs import Complexes, Slabs
from pdlandau.compiled.jit import Static, inline, kernel, static
from pdlandau.compiled.workspace import padded, scratch
from pdlandau.parallel.team import Team

_BLOCK_BYTES = 2**19  # Frequencies are taken in blocks that stay in the second-level cache.
_COMPLEX_BYTES = 16
_FREQUENCIES_PER_LINE = 4  # Blocks are whole cache lines of 64 bytes.
# The spectrum has the scale in it.
_unscaled_inverse = functools.partial(fft.ifft, norm="forward")
_unscaled_real_inverse = functools.partial(np.fft.irfft, norm="forward")


def output_fields(dimension: int) -> int:
    """The entries of A ∗ w, then the components of A ∗ (w F)."""
    return dimension * (dimension + 1) // 2 + dimension


@inline
def _fold(index: int, period: int) -> tuple[float, int]:
    """The sign and the magnitude of the frequency at this index of a transform."""
    if 2 * index <= period:
        return 1.0, index
    return -1.0, period - index


@kernel
def _multiply(waves: Complexes, spectrum: Floats, first: int, dimension: Static) -> None:
    """Turn the leading fields, w and w F, into the output fields, in place.

    At each frequency these are the entries of Â ŵ, and then Â (w F)^. ``waves`` is
    (planes, fields, lines, width), and holds the last axis's frequencies from ``first`` on.
    ``spectrum`` has only the non-negative frequencies, so the others are folded onto them, and
    the entries that are odd along that axis change sign.
    """
    planes, _, lines, width = waves.shape
    for plane in range(planes):
        sign_x, fold_x = _fold(plane, planes)
        for line in range(lines):
            sign_y, fold_y = _fold(line, lines)
            for k in range(width):
                a = spectrum[fold_x, fold_y, first + k]
                w = waves[plane, 0, line, k]
                fx = waves[plane, 1, line, k]
                fy = waves[plane, 2, line, k]
                if len(dimension) == 2:
                    xx = a[0]
                    xy = sign_x * a[1]
                    yy = a[2]
                    waves[plane, 0, line, k] = xx * w
                    waves[plane, 1, line, k] = xy * w
                    waves[plane, 2, line, k] = yy * w
                    waves[plane, 3, line, k] = xx * fx + xy * fy
                    waves[plane, 4, line, k] = xy * fx + yy * fy
                else:
                    fz = waves[plane, 3, line, k]
                    xx = a[0]
                    xy = sign_x * sign_y * a[1]
                    xz = sign_x * a[2]
                    yy = a[3]
                    yz = sign_y * a[4]
                    zz = a[5]
                    for entry, value in enumerate((xx, xy, xz, yy, yz, zz)):
                        waves[plane, entry, line, k] = value * w
                    waves[plane, 6, line, k] = xx * fx + xy * fy + xz * fz
                    waves[plane, 7, line, k] = xy * fx + yy * fy + yz * fz
                    waves[plane, 8, line, k] = xz * fx + yz * fy + zz * fz


def _in_place(transform: Callable[..., Complexes], waves: Complexes, axis: int) -> None:
    found = transform(waves, axis=axis, overwrite_x=True)
    if not np.may_share_memory(found, waves):  # SciPy does not promise to overwrite.
        waves[...] = found


def _along_rows(transform: Callable[..., object], rows: Any, out: Any, team: Team) -> None:
    """Through NumPy, whose real transforms can fill a given array. The threads share the planes."""

    def one_thread(worker: int, _: int) -> None:
        own = slice(*even_block(len(rows), worker % team.threads, team.threads))
        transform(rows[own], out=out[own])

    team.in_turns(one_thread)


def _convolve_frequencies(
    sources: Complexes, spectrum: Floats, first: int, out: Complexes, team: Team
) -> None:
    """Convolve along the leading axes, for the last axis's frequencies from ``first`` on."""
    planes, fields, lines, width = sources.shape
    dimension = fields - 1
    solid = dimension == 3
    shape = (2 * planes, out.shape[1], 2 * lines if solid else 1)
    fitting = _BLOCK_BYTES // (_COMPLEX_BYTES * int(np.prod(shape)))
    step = max(fitting // _FREQUENCIES_PER_LINE, 1) * _FREQUENCIES_PER_LINE

    def one_thread(worker: int, _: int) -> None:
        thread = worker % team.threads
        for left in range(thread * step, width, team.threads * step):
            block = slice(left, min(left + step, width))
            waves = scratch("waves", (*shape, block.stop - left), np.complex128)
            inputs = waves[:, :fields]
            inputs[:planes, :, :lines] = sources[..., block]
            inputs[planes:] = 0
            if solid:
                inputs[:planes, :, lines:] = 0
                _in_place(fft.fft, inputs[:planes], axis=2)
            _in_place(fft.fft, inputs, axis=0)
            _multiply(waves, spectrum, first + left, static(dimension))
            _in_place(_unscaled_inverse, waves, axis=0)
            if solid:
                _in_place(_unscaled_inverse, waves[:planes], axis=2)
            out[..., block] = waves[:planes, :, :lines]

    team.in_turns(one_thread)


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
    slabs = Slabs(len(spectrum) - 1, length + 1, team)
    waves = scratch("row waves", (*sources.shape[:3], length + 1), np.complex128)
    _along_rows(np.fft.rfft, sources[..., : 2 * length], waves, team)
    waves = slabs.to_band(waves, held)
    planes, source_fields, lines, width = waves.shape
    fields = output_fields(dimension=source_fields - 1)
    results = scratch("result waves", (planes, fields, lines, width), np.complex128)
    _convolve_frequencies(waves, spectrum, int(slabs.bands[team.rank, 0]), results, team)
    results = slabs.to_planes(results, wanted)
    out = scratch("result mesh", (*results.shape[:3], sources.shape[3]))
    _along_rows(_unscaled_real_inverse, results, out[..., : 2 * length], team)
    return out

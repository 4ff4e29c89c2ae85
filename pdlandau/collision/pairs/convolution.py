"""The free-space convolution of the mesh with the smooth kernel, shared among the ranks.

From the sources w and w F it gives the fields A ∗ w and A ∗ (w F). Ranks own slabs of the first
axis while they transform the last, and slabs of the last axis's frequencies for the rest. No
transform touches lines that are all padding.
"""

from typing import Any

import numpy as np
from ducc0 import fft
from numpy.typing import NDArray

from pdlandau.arrays import Floats, Integers, even_edges
from pdlandau.collision.team import Team
from pdlandau.collision.workspace import scratch, zeros
from pdlandau.compiled.jit import Static, kernel, static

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


def _flat(values: NDArray[Any]) -> Floats:
    return values.reshape(-1).view(np.float64)


def _move_planes(mesh: Floats, have: Integers, want: Integers, team: Team) -> Floats:
    """Rank r holds the planes have[r] of a sum over the ranks, and receives the planes want[r]."""
    if team.size == 1:
        return mesh
    plane = int(np.prod(mesh.shape[1:]))
    sent, received = np.clip(want, *have[team.rank]), np.clip(have, *want[team.rank])
    starts = (sent[:, 0] - have[team.rank, 0]) * plane
    bound = int(np.diff(have).sum() + np.diff(want).sum()) * plane
    pieces = team.exchange(
        _flat(mesh), starts, np.diff(sent)[:, 0] * plane, np.diff(received)[:, 0] * plane, bound
    )
    pieces = pieces.reshape(-1, *mesh.shape[1:])
    out = zeros("moved planes", (want[team.rank, 1] - want[team.rank, 0], *mesh.shape[1:]))
    for start, stop in (received[received[:, 0] < received[:, 1]] - want[team.rank, 0]).tolist():
        out[start:stop] += pieces[: stop - start]
        pieces = pieces[stop - start :]
    return out


def _doubles(slab: Complexes, planes: Integers, bands: Integers) -> int:
    """The size of the whole array that a slab is part of."""
    return int(2 * planes[-1] * slab.shape[1] * slab.shape[2] * bands[-1])


def _to_frequency_slabs(
    waves: Complexes, planes: Integers, bands: Integers, team: Team
) -> Complexes:
    if team.size == 1:
        return waves
    lines = waves.shape[1] * waves.shape[2]
    packed = scratch("packed waves", (waves.size,), np.complex128)
    edges = bands * len(waves) * lines
    for rank in range(team.size):
        piece = waves[..., bands[rank] : bands[rank + 1]]
        packed[edges[rank] : edges[rank + 1]].reshape(piece.shape)[...] = piece
    width = bands[team.rank + 1] - bands[team.rank]
    arrived = team.exchange(
        _flat(packed),
        2 * edges[:-1],
        2 * np.diff(edges),
        2 * np.diff(planes) * lines * width,
        _doubles(waves, planes, bands),
    )
    return arrived.view(np.complex128).reshape(planes[-1], *waves.shape[1:3], width)


def _to_plane_slabs(waves: Complexes, planes: Integers, bands: Integers, team: Team) -> Complexes:
    if team.size == 1:
        return waves
    sent = 2 * planes * int(np.prod(waves.shape[1:]))
    shape = (planes[team.rank + 1] - planes[team.rank], *waves.shape[1:3])
    edges = bands * int(np.prod(shape))
    arrived = team.exchange(
        _flat(waves), sent[:-1], np.diff(sent), 2 * np.diff(edges), _doubles(waves, planes, bands)
    ).view(np.complex128)
    out = scratch("packed waves", (*shape, bands[-1]), np.complex128)
    for rank in range(team.size):
        piece = out[..., bands[rank] : bands[rank + 1]]
        piece[...] = arrived[edges[rank] : edges[rank + 1]].reshape(piece.shape)
    return out


def convolve(
    sources: Floats, have: Integers, want: Integers, spectrum: Floats, team: Team
) -> Floats:
    """Convolve a mesh of which rank r has spread the planes have[r], and return the planes want[r].

    On one rank both ranges are the whole mesh. The result's rows may be longer than the mesh's.
    """
    length = spectrum.shape[2] - 1
    planes, bands = even_edges(len(spectrum) - 1, team.size), even_edges(length + 1, team.size)
    slabs = np.column_stack([planes[:-1], planes[1:]])
    own = _move_planes(sources, have, slabs, team)[..., :length]
    rows = scratch("padded rows", (*own.shape[:3], 2 * length))
    rows[..., :length], rows[..., length:] = own, 0.0
    waves = scratch("row waves", (*own.shape[:3], length + 1), np.complex128)
    if len(own):
        fft.r2c(rows, axes=(3,), out=waves, nthreads=team.threads)

    waves = _to_frequency_slabs(waves, planes, bands, team)
    fields = output_fields(sources.shape[1] - 1)
    results = scratch("result waves", (len(waves), fields, *waves.shape[2:]), np.complex128)
    _convolve_frequencies(waves, spectrum, int(bands[team.rank]), results, team)
    results = _to_plane_slabs(results, planes, bands, team)

    out = scratch("result mesh", (*results.shape[:3], sources.shape[3]))
    step = max(_BLOCK_BYTES // (16 * fields * results.shape[2] * length), 1) * team.threads
    for top in range(0, len(results), step):
        block = results[top : top + step]
        rows = scratch("padded rows", (*block.shape[:3], 2 * length))
        fft.c2r(
            block, axes=(3,), lastsize=2 * length, forward=False, out=rows, nthreads=team.threads
        )
        out[top : top + step, ..., :length] = rows[..., :length]
    return _move_planes(out, slabs, want, team)

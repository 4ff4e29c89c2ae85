"""Convolution of a mesh with a Gaussian, one axis at a time and in real space.

Every term is positive, so the tails keep the relative accuracy that an FFT would lose.
"""

import functools
import math

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy.special import zeta

from pdlandau.arrays import Floats
from pdlandau.compiled import elementary, simd
from pdlandau.compiled.jit import inline, kernel
from pdlandau.compiled.simd import LANES
from pdlandau.compiled.workspace import scratch

_STRIP = 4 * LANES
_SERIES_TERMS = 12
# −log(sin(k/2)/(k/2)) = Σ ζ(2n) (k/2π)²ⁿ / n. The k² term is a Gaussian's, and is left out.
_LOG_SINC = [
    0.0,
    0.0,
    *(zeta(2 * n) / n / (2 * math.pi) ** (2 * n) for n in range(2, _SERIES_TERMS + 1)),
]


@functools.lru_cache(maxsize=64)
def gaussian_taps(spacing: float, spline_orders: int, radius: int) -> Floats:
    """Taps 0..radius of the filter that completes B-splines to a unit Gaussian.

    ``spline_orders`` is the sum of the orders of the splines on either side of the filter.
    Dividing by their transform narrows the Gaussian by their variance and leaves a power series
    in k², which in real space is a Hermite series.
    """
    variance = 1 / spacing**2 - spline_orders / 12
    series = [1.0]
    for n in range(1, _SERIES_TERMS + 1):
        series.append(
            spline_orders * sum(j * _LOG_SINC[j] * series[n - j] for j in range(1, n + 1)) / n
        )
    hermite = np.zeros(2 * _SERIES_TERMS + 1)
    hermite[::2] = [term * (-1 / variance) ** n for n, term in enumerate(series)]
    x = np.arange(radius + 1) / math.sqrt(variance)
    return np.asarray(hermeval(x, hermite) * np.exp(-x * x / 2) / math.sqrt(2 * math.pi * variance))


@inline
def _filter_strip(
    source: Floats, centre: int, step: int, taps: Floats, mesh: Floats, at: int, width: int
) -> None:
    """Filter four vectors at once, which hides the latency of each sum."""
    a = taps[0] * simd.load(source, centre)
    b = taps[0] * simd.load(source, centre + LANES)
    c = taps[0] * simd.load(source, centre + 2 * LANES)
    d = taps[0] * simd.load(source, centre + 3 * LANES)
    for tap in range(1, taps.size):
        left, right, weight = centre - tap * step, centre + tap * step, taps[tap]
        a += weight * (simd.load(source, left) + simd.load(source, right))
        b += weight * (simd.load(source, left + LANES) + simd.load(source, right + LANES))
        c += weight * (simd.load(source, left + 2 * LANES) + simd.load(source, right + 2 * LANES))
        d += weight * (simd.load(source, left + 3 * LANES) + simd.load(source, right + 3 * LANES))
    simd.store(mesh, at, a)
    if width > LANES:
        simd.store(mesh, at + LANES, b)
    if width > 2 * LANES:
        simd.store(mesh, at + 2 * LANES, c)
    if width > 3 * LANES:
        simd.store(mesh, at + 3 * LANES, d)


@kernel
def _blur_across(mesh: Floats, taps: Floats, strip: Floats) -> None:
    """Filter the middle axis of a 3-axis array, through a zero-padded copy of each strip."""
    blocks, length, width = mesh.shape
    margin = (taps.size - 1) * _STRIP
    for block in range(blocks):
        for column in range(0, width, _STRIP):
            first = block * length * width + column
            for row in range(length):
                for lane in range(0, min(_STRIP, width - column), LANES):
                    simd.store(
                        strip,
                        margin + row * _STRIP + lane,
                        simd.load(mesh, first + row * width + lane),
                    )
            for row in range(length):
                _filter_strip(
                    strip,
                    margin + row * _STRIP,
                    _STRIP,
                    taps,
                    mesh,
                    first + row * width,
                    width - column,
                )


@kernel
def _blur_along(mesh: Floats, taps: Floats, line: Floats) -> None:
    """Filter each row of a 2-axis array."""
    rows, width = mesh.shape
    margin = taps.size - 1
    for row in range(rows):
        for column in range(0, width, LANES):
            simd.store(line, margin + column, simd.load(mesh, row * width + column))
        for column in range(0, width, _STRIP):
            _filter_strip(
                line, margin + column, 1, taps, mesh, row * width + column, width - column
            )


def blur(mesh: Floats, taps: Floats) -> None:
    """Filter a one-field mesh in place. It is zero outside, and its rows are whole vectors."""
    planes, _, rows, width = mesh.shape
    passes = [(_blur_along, mesh.reshape(-1, width)), (_blur_across, mesh.reshape(1, planes, -1))]
    if rows > 1:
        passes.append((_blur_across, mesh.reshape(planes, rows, width)))
    for filter_axis, view in passes:
        buffer = scratch("strip", ((view.shape[1] + 2 * taps.size) * _STRIP,))
        buffer.fill(0.0)
        filter_axis(view, taps, buffer)


@kernel
def take_logarithm(mesh: Floats, factor: float) -> None:
    """Replace x by log(factor · x), with a floor for the points that no particle reaches."""
    for at in range(0, mesh.size, LANES):
        value = simd.load(mesh, at) * factor
        value = simd.where(value > 1e-300, value, 1e-300)
        simd.store(mesh, at, math.log(2) * elementary.log2(value, False))

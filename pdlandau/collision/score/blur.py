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

_STRIP = 4 * LANES  # The columns that are filtered at once.
_LEAST_DENSITY = 1e-300  # Stands in for zero under the logarithm.
_SERIES_TERMS = 12  # Powers of k² kept in the inverse of the splines' transform.
# −log(sin(k/2)/(k/2)) = Σ ζ(2n) (k/2π)²ⁿ / n. The k² term is a Gaussian's, and is left out.
_LOG_SINC = [
    0.0,
    0.0,
    *(zeta(2 * n) / n / (2 * math.pi) ** (2 * n) for n in range(2, _SERIES_TERMS + 1)),
]


def filter_variance(spacing: float, spline_orders: int) -> float:
    """What splines leave of a unit variance, in mesh spacings. Each order takes a box's 1/12."""
    return 1 / spacing**2 - spline_orders / 12


@functools.lru_cache(maxsize=64)
def gaussian_taps(spacing: float, spline_orders: int, radius: int) -> Floats:
    """Taps 0..radius of the filter that completes B-splines to a unit Gaussian.

    ``spline_orders`` is the sum of the orders of the splines on either side of the filter.
    Dividing by their transform narrows the Gaussian by their variance and leaves a power series
    in k², which in real space is a Hermite series.
    """
    variance = filter_variance(spacing, spline_orders)
    series = [1.0]  # exp(spline_orders · _LOG_SINC), by the recurrence for a series' exponential.
    for n in range(1, _SERIES_TERMS + 1):
        convolution = sum(j * _LOG_SINC[j] * series[n - j] for j in range(1, n + 1))
        series.append(spline_orders * convolution / n)
    hermite = np.zeros(2 * _SERIES_TERMS + 1)
    hermite[::2] = [term * (-1 / variance) ** n for n, term in enumerate(series)]
    x = np.arange(radius + 1) / math.sqrt(variance)
    return np.asarray(hermeval(x, hermite) * np.exp(-x * x / 2) / math.sqrt(2 * math.pi * variance))


@inline
def _filter_strip(
    source: Floats, centre: int, step: int, taps: Floats, mesh: Floats, at: int, width: int
) -> None:
    """mesh[at + k] = Σ_t taps[|t|] source[centre + k + t · step], for k below ``width``.

    It does one strip at most. Four vectors at once hide the latency of each sum.
    """
    a = taps[0] * simd.load(source, centre)
    b = taps[0] * simd.load(source, centre + LANES)
    c = taps[0] * simd.load(source, centre + 2 * LANES)
    d = taps[0] * simd.load(source, centre + 3 * LANES)
    for tap in range(1, taps.size):
        left = centre - tap * step
        right = centre + tap * step
        weight = taps[tap]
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
    """mesh[b, r, c] ← Σ_t taps[|t|] mesh[b, r + t, c], with zeros beyond the ends.

    ``strip`` is zeroed work space, which takes a padded copy of each strip of columns.
    """
    blocks, length, width = mesh.shape
    margin = (taps.size - 1) * _STRIP
    for block in range(blocks):
        for column in range(0, width, _STRIP):
            first = block * length * width + column
            for row in range(length):
                for lane in range(0, min(_STRIP, width - column), LANES):
                    values = simd.load(mesh, first + row * width + lane)
                    simd.store(strip, margin + row * _STRIP + lane, values)
            for row in range(length):
                centre = margin + row * _STRIP
                at = first + row * width
                _filter_strip(strip, centre, _STRIP, taps, mesh, at, width - column)


@kernel
def _blur_along(mesh: Floats, taps: Floats, line: Floats) -> None:
    """mesh[r, c] ← Σ_t taps[|t|] mesh[r, c + t], with zeros beyond the ends.

    ``line`` is zeroed work space, which takes a padded copy of each row.
    """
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
        value = simd.where(value > _LEAST_DENSITY, value, _LEAST_DENSITY)
        simd.store(mesh, at, math.log(2) * elementary.log2(value))

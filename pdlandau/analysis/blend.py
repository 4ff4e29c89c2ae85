"""f of a cloud with following blobs, as a smooth blend of three estimates.

The blobs serve as far as they resolve the cloud. Beyond that, a cloud that is round in its whitened
frame takes the spline of its radii, and any other a mixture of Gaussians. The cloud's Fourier
transform decides, at the wave numbers that its particles resolve.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pdlandau.analysis.mixture import fit_mixture
from pdlandau.analysis.radial import fit_radii
from pdlandau.arrays import Floats, grid_points
from pdlandau.collision.scheme import Cloud
from pdlandau.collision.score.whitening import whiten
from pdlandau.simulation.console import announcing_compiler, note

_BIAS_WAVE_NUMBERS = np.array([0.7, 1.1, 1.5])  # Times 1/√κ.
_ANISOTROPY_WAVE_NUMBERS = np.array([1.5])  # Shorter waves would see the grain of a lattice.
# Each pair is where a blend starts and where it ends. The Fourier transform is 1 at its peak.
_BLOB_BIAS = (0.001, 0.003)
_ANISOTROPY = (0.5, 1.0)  # Over the blobs' bias.
_CORE_WEIGHT = (0.025, 0.045)  # Beyond it, a core has too few radii for a spline.
_GRAIN = 3.5  # Times 1/N: the bias up to which the other estimates would gain less than they lose.
# What a random sample shows by chance, times √N.
_BIAS_NOISE = 0.45
_ANISOTROPY_NOISE = 1.2
_MOST_DIRECT_PAIRS = 2**20  # NumPy sums these about as fast as the compiled mesh does.
_DECIMALS = 12  # Of a blob's width.
_LEAST_EXPONENT = -300.0  # An underflow is slow.


def _blob_sum(
    points: Floats, weights: Floats, targets: Floats, variance: float, error: float
) -> Floats:
    """Σ w ψ(target − point) at (k, K) targets from (k, N) points, for k from 1 to 3."""
    if len(points) == 1:  # Along one axis, a lattice's particles share a few places.
        places, owners = np.unique(
            points[0].round(_DECIMALS - round(math.log10(variance) / 2)), return_inverse=True
        )
        points, weights = places[None], np.bincount(owners, weights).astype(float)
    if len(weights) * targets.shape[1] <= _MOST_DIRECT_PAIRS:
        squares = sum(
            (own[:, None] - other) ** 2 for own, other in zip(targets, points, strict=True)
        )
        blobs = np.exp(np.maximum(squares / (-2 * variance), _LEAST_EXPONENT))
        return np.asarray(blobs @ weights / (2 * math.pi * variance) ** (len(points) / 2))
    # numba is slow to import, and statistics need none.
    from pdlandau.collision.score.fixed import blob_sum

    height = 1.0
    if len(points) == 1:  # A line through a plane of blobs.
        points, targets = (np.vstack([each, np.zeros_like(each)]) for each in (points, targets))
        height = math.sqrt(2 * math.pi * variance)
    with announcing_compiler(note):
        return height * blob_sum(points, weights, targets, variance, error)


def from_fixed_blobs(
    points: Floats, weights: Floats, targets: Floats, epsilon: float, debias: bool, error: float
) -> Floats:
    """f̃_ε, or 2 f̃_ε − f̃_2ε.

    f̃_ε = f + (ε/2) Δf + O(ε²), so the second form has no O(ε) bias. It can dip below zero.
    """
    narrow = _blob_sum(points, weights, targets, epsilon, error)
    if not debias:
        return narrow
    return 2 * narrow - _blob_sum(points, weights, targets, 2 * epsilon, error)


def from_following_blobs(
    points: Floats, weights: Floats, targets: Floats, kappa: float, debias: bool, error: float
) -> Floats:
    """The sum of blobs of covariance κ Σ, or the same without its bias.

    A blur by κ followed by a shrink back to Σ leaves a Gaussian as it is, and damps the rest of f
    a little. With G for that map, 2 G − G² undoes the damping to second order.
    """
    frame = whiten(points, weights)
    places = frame.inverse @ (targets - frame.mean[:, None])
    per_volume = math.exp(-frame.log_volume)
    if not debias:
        return per_volume * _blob_sum(frame.points, weights, places, kappa, error)

    def blurred_and_shrunk(times: int) -> Floats:
        growth = (1 + kappa) ** times
        return _blob_sum(frame.points / math.sqrt(growth), weights, places, 1 - 1 / growth, error)

    return per_volume * (2 * blurred_and_shrunk(1) - blurred_and_shrunk(2))


def ramp(value: float, start: float, end: float) -> float:
    """0 up to ``start`` and 1 from ``end`` on, with two continuous derivatives."""
    x = min(max((value - start) / (end - start), 0.0), 1.0)
    return x**3 * (10 - 15 * x + 6 * x**2)


def _directions(dimension: int) -> Floats:
    """(d, n) unit vectors to a cube's surface, one of each opposite pair."""
    steps = np.arange(-2.0, 3.0) if dimension == 2 else np.arange(-1.0, 2.0)
    grid = grid_points([steps] * dimension)
    half = grid[:, : grid.shape[1] // 2]
    surface = half[:, np.abs(half).max(axis=0) == steps[-1]]
    return surface / np.linalg.norm(surface, axis=0)


def _transform(depths: Floats, weights: Floats, numbers: Floats) -> NDArray[np.complex128]:
    """The Fourier transform by wave number and direction, from the (n, N) depths along those."""
    # Single precision is several times faster, and ample for a choice.
    phases = ((number * depths).astype(np.float32) for number in numbers)
    return np.array([np.cos(each) @ weights + 1j * (np.sin(each) @ weights) for each in phases])


def _blob_bias(depths: Floats, weights: Floats, kappa: float) -> float:
    """What 2 G − G² misses of the transform, as a root mean square."""
    numbers = _BIAS_WAVE_NUMBERS / math.sqrt(kappa)

    def blurred_and_shrunk(times: int) -> NDArray[np.complex128]:
        kept = (1 + kappa) ** -times
        damping = np.exp(-(1 - kept) * numbers[:, None] ** 2 / 2)
        return damping * _transform(depths, weights, math.sqrt(kept) * numbers)

    missed = blurred_and_shrunk(0) - 2 * blurred_and_shrunk(1) + blurred_and_shrunk(2)
    return math.sqrt(np.mean(np.abs(missed) ** 2))


def _anisotropy(depths: Floats, weights: Floats) -> float:
    """How much the transform varies with the direction, as a root mean square."""
    transform = _transform(depths, weights, _ANISOTROPY_WAVE_NUMBERS)
    return math.sqrt(np.mean(np.abs(transform - transform.real.mean()) ** 2))


def _shares(points: Floats, weights: Floats, kappa: float) -> tuple[float, float, float]:
    """Of the blobs, the spline and the mixture, for whitened points."""
    depths = _directions(len(points)).T @ points
    bias = _blob_bias(depths, weights, kappa)
    # It is 1/√N for a sample's equal weights, and next to 0 for a lattice, whose rim is light.
    noise = weights.min() * math.sqrt(len(weights))
    unresolved = ramp(bias - _BIAS_NOISE * noise - _GRAIN / len(weights), *_BLOB_BIAS)
    if not unresolved:
        return 1.0, 0.0, 0.0
    anisotropy = _anisotropy(depths, weights) - _ANISOTROPY_NOISE * noise
    uneven = ramp(anisotropy / bias, *_ANISOTROPY)
    core_weight = math.sqrt(weights**2 @ np.exp(-(points**2).sum(axis=0) / (2 * kappa)))
    by_radii = (1 - uneven) * (1 - ramp(core_weight, *_CORE_WEIGHT))
    return 1 - unresolved, unresolved * by_radii, unresolved * (1 - by_radii)


class Blend:
    """The estimates of one cloud."""

    def __init__(self, cloud: Cloud) -> None:
        self._cloud = cloud
        self._whole = whiten(cloud.points, cloud.weights)
        fitted = (self._whole.points, cloud.weights, cloud.blob_variance)
        self._of_blobs, self._of_spline, self._of_mixture = _shares(*fitted)
        if self._of_spline:
            radii = np.linalg.norm(self._whole.points, axis=0)
            self._spline = fit_radii(radii, cloud.weights, len(cloud.points))
        if self._of_mixture:
            self._mixture = fit_mixture(*fitted)

    def marginal(self, kept: list[int], targets: Floats, error: float) -> Floats:
        """Of the ``kept`` components, at (k, K) targets."""
        points = self._cloud.points[kept]
        weights = self._cloud.weights
        part = whiten(points, weights)
        places = part.inverse @ (targets - part.mean[:, None])
        per_volume = math.exp(-part.log_volume)

        values = np.zeros(targets.shape[1])
        if self._of_blobs:
            kappa = self._cloud.blob_variance
            blobs = from_following_blobs(points, weights, targets, kappa, True, error)
            values += self._of_blobs * blobs
        if self._of_spline:
            values += self._of_spline * per_volume * self._spline.marginal(places)
        if self._of_mixture:
            projection = part.inverse @ np.linalg.inv(self._whole.inverse)[kept]
            mixture = self._mixture.mapped(projection)
            values += self._of_mixture * per_volume * mixture.density(places)
        return values

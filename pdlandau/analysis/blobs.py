"""Rebuild the f of one cloud from its particles."""

import math

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.score.whitening import whiten


def _blob_sum(
    points: Floats, weights: Floats, targets: Floats, variance: float, error: float
) -> Floats:
    """Σ w ψ(target − point) at (k, K) targets from (k, N) points, for k from 1 to 3."""
    # numba is slow to import, and statistics need none.
    from pdlandau.collision.score.fixed import blob_sum

    if len(points) > 1:
        return blob_sum(points, weights, targets, variance, error)
    # A line through a plane of blobs.
    points, targets = (np.vstack([each, np.zeros_like(each)]) for each in (points, targets))
    return math.sqrt(2 * math.pi * variance) * blob_sum(points, weights, targets, variance, error)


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

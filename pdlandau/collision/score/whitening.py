"""Into the coordinates in which a cloud has zero mean and unit covariance, and out of them."""

import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.sums import weighted_mean, weighted_sum
from pdlandau.compiled.jit import inline, kernel
from pdlandau.parallel.ownership import ONE_OWNER, Ownership


class Whitened(NamedTuple):
    """x = L⁻¹(v − u), where u is the mean and L Lᵀ the covariance. A batch has a node axis."""

    points: Floats  # x, (d, N)
    mean: Floats  # u
    inverse: Floats  # L⁻¹
    log_volume: Floats  # log det L


@kernel
def _moments(values: Floats, points: Floats, weights: Floats, out: Floats) -> None:
    """out[l] has the columns Σ w values pointsᵀ, and then Σ w values."""
    nodes, size, _ = values.shape
    for node, a in np.ndindex(nodes, size):
        out[node, a, size] = weighted_mean(weights, values[node, a])
        for b in range(size):
            out[node, a, b] = weighted_sum(weights, values[node, a], points[node, b])


@inline
def _add_multiple(factor: float, source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def _orthonormalize(covariances: Floats, points: Floats, inverse: Floats, logs: Floats) -> bool:
    """Turn the covariances into L, and the centred points into x. False if there is no such L."""
    nodes, size, _ = points.shape
    for node, a in np.ndindex(nodes, size):
        factor = covariances[node]
        inverse[node, a, a] = 1.0
        for b in range(a):
            for k in range(b):
                factor[a, b] -= factor[a, k] * factor[b, k]
            factor[a, b] /= factor[b, b]
            factor[a, a] -= factor[a, b] ** 2
            _add_multiple(-factor[a, b], points[node, b], points[node, a])
            _add_multiple(-factor[a, b], inverse[node, b], inverse[node, a])
        if not factor[a, a] > 0:
            return False
        factor[a, a] = math.sqrt(factor[a, a])
        logs[node] += math.log(factor[a, a])
        scale = 1 / factor[a, a]
        for row in (points[node, a], inverse[node, a]):
            for i in range(len(row)):
                row[i] *= scale
    return True


def whiten(points: Floats, weights: Floats, ownership: Ownership = ONE_OWNER) -> Whitened:
    """Of (d, N) or (nodes, d, N) points whose weights sum to 1. A flat cloud raises LinAlgError."""
    if points.ndim == 2:
        return Whitened(*(each[0] for each in whiten(points[None], np.array(weights), ownership)))
    nodes, size, _ = points.shape
    mean = ownership.add_up(points @ weights)
    centred = np.subtract(points, mean[..., None], order="C")
    moments = np.empty((nodes, size, size + 1))
    _moments(centred, centred, weights, moments)
    frame = Whitened(centred, mean, np.zeros((nodes, size, size)), np.zeros(nodes))
    if not _orthonormalize(ownership.add_up(moments), centred, frame.inverse, frame.log_volume):
        raise np.linalg.LinAlgError("The covariance is singular.")
    return frame


@kernel
def _remove_defect(moments: Floats, points: Floats, scores: Floats, defects: Floats) -> None:
    nodes, size, count = scores.shape
    for node, a in np.ndindex(nodes, size):
        row = scores[node, a]
        mean = moments[node, a, size]
        for i in range(count):
            row[i] -= mean
        for b in range(size):
            defect = moments[node, a, b] + (a == b)
            defects[node] += defect**2
            _add_multiple(-defect, points[node, b], row)


def unwhiten_score(
    scores: Floats, frame: Whitened, weights: Floats, ownership: Ownership
) -> tuple[Floats, Floats]:
    """F = L⁻ᵀ [F^x − ⟨F^x⟩ − (S + I) x] and ‖S + I‖², for S = ⟨F^x xᵀ⟩. F^x is overwritten."""
    nodes, size, _ = scores.shape
    moments = np.empty((nodes, size, size + 1))
    _moments(scores, frame.points, weights, moments)
    defects = np.zeros(nodes)
    _remove_defect(ownership.add_up(moments), frame.points, scores, defects)
    return frame.inverse.mT @ scores, defects

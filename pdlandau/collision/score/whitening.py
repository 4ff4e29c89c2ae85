"""Into the coordinates in which a cloud has zero mean and unit covariance, and out of them.

The arrays may have a leading axis over nodes.
"""

from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.parallel.ownership import ONE_OWNER, Ownership


class Whitened(NamedTuple):
    """x = L⁻¹(v − u), where u is the mean and L Lᵀ the covariance."""

    points: Floats  # x, (d, N)
    mean: Floats  # u
    inverse: Floats  # L⁻¹
    log_volume: Floats  # log det L


def whiten(points: Floats, weights: Floats, ownership: Ownership = ONE_OWNER) -> Whitened:
    """Of (d, N) points whose weights sum to 1. A singular covariance raises LinAlgError."""
    mean = ownership.add_up(points @ weights)
    centred = points - mean[..., None]
    factor = np.linalg.cholesky(ownership.add_up((centred * weights) @ centred.mT))
    inverse = np.linalg.inv(factor)
    log_volume = np.log(factor.diagonal(axis1=-2, axis2=-1)).sum(axis=-1)
    return Whitened(inverse @ centred, mean, inverse, log_volume)


def unwhiten_score(
    scores: Floats, frame: Whitened, weights: Floats, ownership: Ownership
) -> tuple[Floats, Floats]:
    """F = L⁻ᵀ [F^x − ⟨F^x⟩ − (S + I) x] and ‖S + I‖², for S = ⟨F^x xᵀ⟩. F^x is overwritten."""
    scores -= ownership.add_up(scores @ weights)[..., None]
    defect = ownership.add_up((scores * weights) @ frame.points.mT) + np.eye(scores.shape[-2])
    scores -= defect @ frame.points
    return frame.inverse.mT @ scores, (defect**2).sum(axis=(-2, -1))

"""The coordinates in which a cloud has zero mean and unit covariance.

The arrays may have a leading axis over nodes. Nothing here is compiled, since analysis uses it too.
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

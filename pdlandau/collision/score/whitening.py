"""The coordinates in which a cloud has zero mean and unit covariance."""

from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats


class Whitened(NamedTuple):
    """x = L⁻¹(v − u), where u is the mean and L Lᵀ the covariance."""

    points: Floats  # x, (d, N)
    mean: Floats  # u
    inverse: Floats  # L⁻¹
    log_volume: float  # log det L


def whiten(points: Floats, weights: Floats) -> Whitened:
    """Of (d, N) points whose weights sum to 1. A singular covariance raises LinAlgError."""
    mean = points @ weights
    centred = points - mean[:, None]
    factor = np.linalg.cholesky((centred * weights) @ centred.T)
    inverse = np.linalg.inv(factor)
    return Whitened(inverse @ centred, mean, inverse, float(np.log(factor.diagonal()).sum()))

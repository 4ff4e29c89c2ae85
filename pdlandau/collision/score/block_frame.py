"""The two changes of coordinates in ``frame``, for ranks that each hold a block of the cloud."""

import math

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.score.fixed import LIGHTEST_SHARE
from pdlandau.collision.score.frame import Tilted
from pdlandau.parallel.ownership import Ownership


def whiten_block(
    points: Floats, weights: Floats, cloud: Tilted, factor: Floats, ownership: Ownership
) -> float:
    """As ``whiten_in_order``, with the particles in their own order."""
    _, heaviest = ownership.extremes(weights[None])
    np.maximum(weights, LIGHTEST_SHARE * heaviest, out=cloud.weights)
    np.subtract(points, ownership.add_up(points @ weights)[:, None], out=cloud.points)
    for a, row in enumerate(cloud.points):
        for b in range(a):
            factor[a, b] = ownership.add_up(weights * row @ cloud.points[b])
            row -= factor[a, b] * cloud.points[b]
        factor[a, a] = math.sqrt(ownership.add_up(weights * row @ row))
        if not factor[a, a] > 0:
            return math.nan
        row /= factor[a, a]
    return float(np.log(factor.diagonal()).sum())


def unwhiten_block(
    scores: Floats,
    points: Floats,
    weights: Floats,
    factor: Floats,
    out: Floats,
    ownership: Ownership,
) -> float:
    """As ``unwhiten``."""
    scores -= ownership.add_up(scores @ weights)[:, None]
    defect = ownership.add_up(scores * weights @ points.T) + np.eye(len(points))
    scores -= defect @ points
    np.matmul(np.linalg.inv(np.tril(factor)).T, scores, out=out)
    return float((defect**2).sum())

"""Rebuild f from particles."""

import math
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.statistic import Statistic


def rebuild(
    points: Floats, weights: Floats, targets: Floats, epsilon: float, debias: bool, error: float
) -> Floats:
    """f̃_ε at (k, K) targets from (k, N) points, for k from 1 to 3; or 2 f̃_ε − f̃_2ε.

    f̃_ε = f + (ε/2) Δf + O(ε²), so the second form has no O(ε) bias. It can dip below zero.
    """
    from pdlandau.collision.score.fixed import (
        blob_sum,
    )  # numba is slow to import, and statistics need none.

    if debias:
        narrow, wide = (
            rebuild(points, weights, targets, each, False, error) for each in (epsilon, 2 * epsilon)
        )
        return 2 * narrow - wide
    if len(points) == 1:  # A line through a plane of blobs.
        points, targets = (np.vstack([each, np.zeros_like(each)]) for each in (points, targets))
        return math.sqrt(2 * math.pi * epsilon) * blob_sum(points, weights, targets, epsilon, error)
    return blob_sum(points, weights, targets, epsilon, error)


@dataclass(frozen=True)
class GridDensity:
    """f, or one of its marginals, on a tensor grid."""

    axes: list[Floats]
    statistic: Statistic

    @property
    def mean(self) -> Floats:
        return np.asarray(self.statistic.mean)

    @property
    def variance(self) -> Floats:
        return np.asarray(self.statistic.variance)

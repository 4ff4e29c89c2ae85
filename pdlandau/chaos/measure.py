"""A distribution from its density alone, by the Lanczos process on a discrete measure.

For a density p on [lower, upper], take a fine quadrature rule there, and give its points with
its weights times p(points). The result is as accurate as that rule is for p times a polynomial,
so a density with a kink or a jump needs a rule on each side of it.
"""

from functools import partial

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.distributions import Distribution, Recurrence

_ORTHOGONALIZATIONS = 2  # The second removes the round-off of the first.


def lanczos(points: Floats, root_weights: Floats, count: int) -> Recurrence:
    """The first ``count`` of a and of b for the measure Σ_k root_weights_k² δ(x − points_k).

    It takes the roots because they reach twice as far into a tail before they underflow. They
    need not be normalized.
    """
    if count > np.count_nonzero(root_weights):
        raise ValueError(f"a rule of {count} nodes needs a measure of as many points.")
    a = np.empty(count)
    b = np.empty(count)
    vectors = [root_weights / np.linalg.norm(root_weights)]  # Each is Ψ_n(points) √weights.
    for n in range(count):
        following = points * vectors[n]
        a[n] = vectors[n] @ following
        earlier = np.array(vectors)
        for _ in range(_ORTHOGONALIZATIONS):
            following -= (earlier @ following) @ earlier
        b[n] = np.linalg.norm(following)
        if n + 1 < count:
            vectors.append(following / b[n])
    return a, b


def from_measure(points: Floats, weights: Floats, lower: float, upper: float) -> Distribution:
    """The distribution on [lower, upper] that weights ≥ 0 at these points stand for.

    The weights need not add up to 1. Quantiles are interpolated between the points.
    """
    ascending = np.argsort(points)
    points = points[ascending]
    weights = weights[ascending] / weights.sum()
    mean = float(weights @ points)
    std = float(np.sqrt(weights @ (points - mean) ** 2))
    standard = (points - mean) / std
    probability_below = weights.cumsum() - weights / 2
    return Distribution(
        shift=mean,
        scale=std,
        lower=lower,
        upper=upper,
        recurrence=partial(lanczos, standard, np.sqrt(weights)),
        standard_quantile=partial[Floats](np.interp, xp=probability_below, fp=standard),
    )

"""The distributions of the inputs, each described by its three-term recurrence.

For the standardized variable x = (z − shift)/scale, the orthonormal polynomials satisfy
b[n] Ψ_{n+1} = (x − a[n]) Ψ_n − b[n−1] Ψ_{n−1}. Working on x keeps narrow or distant
distributions, such as Normal(10, 0.1), well conditioned.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from pdlandau.arrays import Floats

Recurrence = tuple[Floats, Floats]


@dataclass(frozen=True)
class Distribution:
    shift: float
    scale: float
    lower: float
    upper: float
    recurrence: Callable[[int], Recurrence]  # The first n of a and of b.
    standard_quantile: Callable[[Floats], Floats]

    @property
    def mean(self) -> float:
        return self.shift + self.scale * float(self.recurrence(1)[0][0])

    def quantile(self, probabilities: Floats) -> Floats:
        return self.shift + self.scale * self.standard_quantile(probabilities)


def _jacobi(alpha: float, beta: float, count: int) -> Recurrence:
    """Of Beta(alpha, beta) on [0, 1], from the canonical moments, which never divide 0 by 0."""
    k = np.arange(1, count + 1)
    odd, even = (alpha + k - 1) / (alpha + beta + 2 * k - 2), k / (alpha + beta + 2 * k - 1)
    up, down = odd * (1 - np.append(0.0, even[:-1])), even * (1 - odd)
    return up + np.append(0.0, down[:-1]), np.sqrt(up * down)


def _hermite(count: int) -> Recurrence:
    return np.zeros(count), np.sqrt(np.arange(1.0, count + 1))


def _laguerre(shape: float, count: int) -> Recurrence:
    n = np.arange(float(count))
    return 2 * n + shape, np.sqrt((n + 1) * (n + shape))


def _stieltjes_wigert(sigma: float, count: int) -> Recurrence:
    """Of exp(sigma · Normal(0, 1))."""
    n, s = np.arange(float(count)), sigma**2
    with np.errstate(over="ignore"):
        a = np.exp(s * (n - 0.5)) * (np.exp(s * (n + 1)) + np.expm1(s * n))
        return a, np.exp(s * (1.5 * n + 0.5)) * np.sqrt(np.expm1(s * (n + 1)))


def _cut_normal(lower: float, upper: float, origin: float, unit: float, count: int) -> Recurrence:
    """Of (y − origin)/unit for a standard normal y in [lower, upper], by the Lanczos process."""
    points, weights = special.roots_legendre(600)
    reach = math.sqrt(origin**2 + 400 + 8 * count)  # No polynomial of this degree sees beyond it.
    low, high = max(lower, -reach) - origin, min(upper, reach) - origin
    offsets = (low + high) / 2 + (high - low) / 2 * points
    first = np.sqrt(weights) * np.exp(-offsets * (offsets + 2 * origin) / 4)
    basis, a, b = [first / np.linalg.norm(first)], np.empty(count), np.empty(count)
    for n in range(count):
        following = offsets / unit * basis[n]
        a[n] = basis[n] @ following
        for _ in range(2):
            following -= (np.array(basis) @ following) @ np.array(basis)
        b[n] = np.linalg.norm(following)
        basis.append(following / b[n])
    return a, b


def _cut_normal_quantile(
    lower: float, upper: float, origin: float, unit: float, probabilities: Floats
) -> Floats:
    from scipy.stats import truncnorm  # Slow to import, and no run needs it.

    return np.asarray((truncnorm.ppf(probabilities, lower, upper) - origin) / unit)


def _lognormal_quantile(sigma: float, probabilities: Floats) -> Floats:
    return np.asarray(np.exp(sigma * special.ndtri(probabilities)))


def beta(alpha: float, beta: float, lower: float = 0.0, upper: float = 1.0) -> Distribution:
    quantile = partial(special.betaincinv, alpha, beta)
    return Distribution(lower, upper - lower, lower, upper, partial(_jacobi, alpha, beta), quantile)


def uniform(lower: float, upper: float) -> Distribution:
    return beta(1.0, 1.0, lower, upper)


def normal(mean: float, std: float) -> Distribution:
    return Distribution(mean, std, -math.inf, math.inf, _hermite, special.ndtri)


def truncated_normal(mean: float, std: float, lower: float, upper: float) -> Distribution:
    low, high = (lower - mean) / std, (upper - mean) / std
    origin, unit = min(max(0.0, low), high), min(high - low, 1.0)
    shape = (low, high, origin, unit)
    return Distribution(
        mean + std * origin,
        std * unit,
        lower,
        upper,
        partial(_cut_normal, *shape),
        partial(_cut_normal_quantile, *shape),
    )


def gamma(shape: float, scale: float) -> Distribution:
    return Distribution(
        0.0, scale, 0.0, math.inf, partial(_laguerre, shape), partial(special.gammaincinv, shape)
    )


def lognormal(mu: float, sigma: float) -> Distribution:
    recurrence, quantile = partial(_stieltjes_wigert, sigma), partial(_lognormal_quantile, sigma)
    return Distribution(0.0, math.exp(mu), 0.0, math.inf, recurrence, quantile)


FAMILIES: dict[str, Callable[..., Distribution]] = {
    family.__name__: family
    for family in (uniform, beta, normal, truncated_normal, gamma, lognormal)
}

"""A mixture of Gaussians fitted to whitened particles, for a cloud of any shape.

The components start alike on a grid. Expectation-maximization then gives each the place and shape
of the particles around it. The start and the number of steps are fixed, so the mixture changes
smoothly with the particles.
"""

import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, grid_points
from pdlandau.initial.placement.shapes import rotation

# The starting grid, in standard deviations of the cloud.
_REACH = 3.0
_SPACINGS = {2: 0.8, 3: 1.2}
_STARTING_VARIANCE = 0.5  # In squared spacings, at which the components sum to a smooth f.
_STEPS = 10  # More steps would begin to fit single particles, or the orbits of a symmetric cloud.
# A component of n particles is widened by this share of κ/n, so that it cannot close in on a few.
_WIDENING = 0.3
_LEAST_EXPONENT = -200.0  # Keeps each component's share above 0.
_POINTS_AT_ONCE = 1024  # So that their table over the components stays in the cache.


def _monomials(points: Floats) -> Floats:
    """(n, (k + 1)²) products of (1, x) with itself, for (k, n) points."""
    lifted = np.vstack([np.ones(points.shape[1]), points]).T
    return (lifted[:, :, None] * lifted[:, None]).reshape(len(lifted), -1)


def _blocks(count: int) -> list[slice]:
    return [slice(start, start + _POINTS_AT_ONCE) for start in range(0, count, _POINTS_AT_ONCE)]


class GaussianMixture(NamedTuple):
    shares: Floats  # (m,)
    means: Floats  # (m, k)
    covariances: Floats  # (m, k, k)

    def mapped(self, matrix: Floats) -> "GaussianMixture":
        """The mixture of ``matrix`` times x, which is a marginal if the matrix is wide."""
        return GaussianMixture(
            self.shares, self.means @ matrix.T, matrix @ self.covariances @ matrix.T
        )

    def exponents(self) -> Floats:
        """((k + 1)², m): the logarithm of each component, as coefficients of the monomials."""
        count, dimension = self.means.shape
        shifts = np.dstack([-self.means, np.tile(np.eye(dimension), (count, 1, 1))])
        forms = -shifts.mT @ np.linalg.solve(self.covariances, shifts) / 2
        log_volumes = np.linalg.slogdet(2 * math.pi * self.covariances).logabsdet / 2
        forms[:, 0, 0] += np.log(self.shares) - log_volumes
        return forms.reshape(count, -1).T

    def density(self, targets: Floats) -> Floats:
        """At (k, K) targets."""
        exponents = self.exponents()
        values = np.empty(targets.shape[1])
        for block in _blocks(len(values)):
            values[block] = np.exp(_monomials(targets[:, block]) @ exponents).sum(axis=1)
        return values


def _improved(
    mixture: GaussianMixture, monomials: Floats, weights: Floats, kappa: float
) -> GaussianMixture:
    count, dimension = mixture.means.shape
    exponents = mixture.exponents()
    sums = np.zeros((count, len(exponents)))
    squared_weights = np.zeros(count)
    for block in _blocks(len(weights)):
        logs = monomials[block] @ exponents
        portions = np.exp((logs - logs.max(axis=1, keepdims=True)).clip(_LEAST_EXPONENT))
        portions *= (weights[block] / portions.sum(axis=1))[:, None]
        sums += portions.T @ monomials[block]
        squared_weights += weights[block] @ portions
    shares = sums[:, 0]
    moments = (sums / shares[:, None]).reshape(count, dimension + 1, dimension + 1)
    means = moments[:, 0, 1:]
    covariances = moments[:, 1:, 1:] - means[:, :, None] * means[:, None]
    particle_counts = np.maximum(shares / (squared_weights / shares), 1)
    widenings = _WIDENING * kappa / particle_counts
    return GaussianMixture(
        shares, means, covariances + widenings[:, None, None] * np.eye(dimension)
    )


def fit_mixture(points: Floats, weights: Floats, kappa: float) -> GaussianMixture:
    """Of whitened (d, N) points, whose blobs have the variance ``kappa``."""
    dimension = len(points)
    spacing = _SPACINGS[dimension]
    half_count = int(_REACH / spacing)
    line: Floats = np.linspace(-half_count, half_count, 2 * half_count + 1) * spacing
    # Turned, since a component on a mirror plane would close in on the images of a few particles.
    grid = (rotation(1, dimension) @ grid_points([line] * dimension)).T
    means = grid[np.linalg.norm(grid, axis=1) < _REACH]
    covariances = np.tile(_STARTING_VARIANCE * spacing**2 * np.eye(dimension), (len(means), 1, 1))
    mixture = GaussianMixture(np.ones(len(means)), means, covariances)
    monomials = _monomials(points)
    for _ in range(_STEPS):
        mixture = _improved(mixture, monomials, weights, kappa)
    return mixture

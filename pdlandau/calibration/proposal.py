"""A mixture of Gaussians that is fitted to the walkers, so that one step can cross the posterior.

It only proposes. A poor fit costs steps, and leaves the posterior as it is.
"""

import numpy as np

from pdlandau.arrays import Floats

COMPONENTS = 6
_FITTING_ROUNDS = 8  # Of expectation and maximization, which go on from the last stage's.
_WIDENING = 1.1  # A proposal's tails must cover the target's.
_LEAST_VARIANCE = 1e-12  # Of the whole's, so that a covariance stays positive.
_LEAST_WIDTH = 1e-15
_BORROWED = 1e-4  # Of a walker: each component holds as much of every one, so none dies out.


class Mixture:
    def __init__(self, points: Floats, memberships: Floats) -> None:
        """``memberships`` are a first guess at each point's share in each component."""
        for _ in range(_FITTING_ROUNDS):
            self._fit(points, memberships)
            memberships = self.memberships(points)
        self._factors *= _WIDENING
        self._inverses /= _WIDENING

    def _fit(self, points: Floats, memberships: Floats) -> None:
        count = len(points)
        shares = memberships.T + _BORROWED / count
        totals = shares.sum(axis=1)
        self._weights = totals / totals.sum()
        self._means = shares @ points / totals[:, None]
        offsets = points - self._means[:, None]
        scatters = (offsets.swapaxes(1, 2) * shares[:, None]) @ offsets
        # A component of few points leans on the others, rather than collapse.
        pooled = scatters.sum(axis=0) / count
        covariances = (scatters + pooled) / (totals + 1)[:, None, None]
        floor = np.diag(_LEAST_VARIANCE * points.var(axis=0) + _LEAST_WIDTH**2)
        self._factors = np.linalg.cholesky(covariances + floor)
        self._inverses = np.linalg.inv(self._factors)

    def _parts(self, points: Floats) -> tuple[Floats, Floats]:
        """The (components, K) densities over their largest, and the logarithm of that."""
        white = self._inverses @ (points.T - self._means[:, :, None])
        volumes = np.log(np.diagonal(self._factors, axis1=1, axis2=2)).sum(axis=1)
        logs = (np.log(self._weights) - volumes)[:, None] - (white * white).sum(axis=1) / 2
        largest = logs.max(axis=0)
        return np.exp(logs - largest), largest

    def memberships(self, points: Floats) -> Floats:
        parts, _ = self._parts(points)
        return (parts / parts.sum(axis=0)).T

    def _log_density(self, points: Floats) -> Floats:
        parts, largest = self._parts(points)
        return largest + np.log(parts.sum(axis=0))

    def propose(self, points: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        """New points, and the logarithm of Hastings's ratio, as emcee asks for them."""
        chosen = random.choice(COMPONENTS, len(points), p=self._weights)
        noise = random.standard_normal(points.shape)
        new = self._means[chosen] + np.einsum("kab,kb->ka", self._factors[chosen], noise)
        return new, self._log_density(points) - self._log_density(new)

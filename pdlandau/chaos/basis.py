"""The orthonormal polynomials and the Gauss rule of one input."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh_tridiagonal

from pdlandau.arrays import Floats
from pdlandau.chaos.distributions import Distribution


class Basis:
    """Polynomials Ψ_0..Ψ_order with positive leading coefficients, and a rule of ``size`` nodes."""

    def __init__(self, distribution: Distribution, order: int, size: int) -> None:
        self.distribution, self.order, self.size = distribution, order, size
        self._a, self._b = distribution.recurrence(size)
        # Bisection keeps the small nodes accurate beside the huge ones of a lognormal rule.
        standard = eigh_tridiagonal(
            self._a, self._b[:-1], eigvals_only=True, lapack_driver="stebz", tol=1e-300
        )
        table = self._recur(standard, size - 1)[0]
        self.nodes: Floats = distribution.shift + distribution.scale * standard
        christoffel = 1 / (table * table).sum(axis=1)
        self.weights: Floats = christoffel / christoffel.sum()
        self.at_nodes: Floats = table[:, : order + 1]
        self.projector: Floats = self.at_nodes.T * self.weights

    def _recur(self, x: Floats, degree: int) -> tuple[Floats, Floats]:
        values, slopes = np.zeros((2, degree + 2, len(x)))  # Row −1 is Ψ_{−1} = 0.
        values[0] = 1.0
        for n in range(degree):
            gap, below = x - self._a[n], self._b[n - 1]
            values[n + 1] = (gap * values[n] - below * values[n - 1]) / self._b[n]
            slopes[n + 1] = (values[n] + gap * slopes[n] - below * slopes[n - 1]) / self._b[n]
        return values[:-1].T.copy(), slopes[:-1].T / self.distribution.scale

    def _standardized(self, z: ArrayLike) -> Floats:
        return (np.asarray(z, dtype=float) - self.distribution.shift) / self.distribution.scale

    def polynomials(self, z: ArrayLike) -> Floats:
        """(K, order + 1) values at K points."""
        return self._recur(self._standardized(z), self.order)[0]

    def derivative_matrix(self) -> Floats:
        """Takes the coefficients of a polynomial to those of its derivative in z."""
        return self.projector @ self._recur(self._standardized(self.nodes), self.order)[1]

"""The orthonormal polynomials and the Gauss rule of one input.

The nodes are the eigenvalues of the Jacobi matrix: Golub and Welsch, Math. Comp. 23 (1969) 221.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh_tridiagonal

from pdlandau.arrays import Floats
from pdlandau.chaos.distributions import Distribution

HIGHEST_ORDER = 60
_ORTHONORMAL_WITHIN = 1e-8  # A rule that has lost half of its digits is of no use.
_BISECTION_TOLERANCE = 1e-300  # No absolute limit, so that each node gets all its digits.


class Basis:
    """Polynomials Ψ_0..Ψ_order with positive leading coefficients, and a rule of ``size`` nodes."""

    def __init__(self, distribution: Distribution, order: int, size: int) -> None:
        self.distribution = distribution
        self.order = order
        self.size = size
        self._a, self._b = distribution.recurrence(size)
        # Bisection keeps small nodes accurate beside huge ones.
        standard = eigvalsh_tridiagonal(
            self._a, self._b[:-1], lapack_driver="stebz", tol=_BISECTION_TOLERANCE
        )
        table, _ = self._recur(standard, size - 1)
        self.nodes: Floats = distribution.from_standard(standard)
        christoffel = 1 / (table * table).sum(axis=1)
        self.weights: Floats = christoffel / christoffel.sum()
        self.at_nodes: Floats = table[:, : order + 1]
        self.projector: Floats = self.at_nodes.T * self.weights

    def _recur(self, x: Floats, degree: int) -> tuple[Floats, Floats]:
        """The (K, degree + 1) values, and the derivatives in x, at K standardized points."""
        values = np.zeros((degree + 2, len(x)))  # Row −1 is Ψ_{−1} = 0.
        slopes = np.zeros_like(values)
        values[0] = 1.0
        for n in range(degree):
            gap = x - self._a[n]
            below = self._b[n - 1]
            values[n + 1] = (gap * values[n] - below * values[n - 1]) / self._b[n]
            slopes[n + 1] = (values[n] + gap * slopes[n] - below * slopes[n - 1]) / self._b[n]
        return values[:-1].T.copy(), slopes[:-1].T

    def is_orthonormal(self) -> bool:
        """Whether double precision was enough for this rule."""
        products = self.projector @ self.at_nodes
        return np.allclose(products, np.eye(self.order + 1), rtol=0, atol=_ORTHONORMAL_WITHIN)

    def polynomials(self, z: ArrayLike) -> Floats:
        """(K, order + 1) values at K points."""
        values, _ = self._recur(self.distribution.to_standard(np.asarray(z, float)), self.order)
        return values

    def derivative_matrix(self) -> Floats:
        """Takes the coefficients of a polynomial to those of its derivative in z."""
        _, slopes = self._recur(self.distribution.to_standard(self.nodes), self.order)
        stretch = self.nodes[:, None] if self.distribution.is_logarithmic else 1.0
        return self.projector @ (slopes / (self.distribution.scale * stretch))

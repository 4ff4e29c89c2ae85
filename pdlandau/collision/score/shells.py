"""The part of a thin shell's entropy that blobs cannot see.

Whitening shows the blobs a cloud that is thin along an axis, but not one that is thin along the
radius. Such a shell would never thicken. With s the variance of |x|, its entropy holds −½ log s,
of whose slope the blobs leave a known share u(s) unresolved. That is added back as

    δH(s) = ∫_s^g u(t) (1 − t/g)² dt/2t

so that a cloud with s ≥ g, as any near a Gaussian has, gets nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats

# The g of each dimension: 0.6 of a Gaussian's s. From there on, the tilt of the blobs does better.
_THICKEST = {2: 0.6 * (2 - math.pi / 2), 3: 0.6 * (3 - 8 / math.pi)}
_LEAST_VARIANCE = 1e-4  # Added to s, so that a shell of one speed is not infinitely stiff.
_CORE = 1e-2  # Added to |x|², so that the score is smooth at the centre.
_LEGENDRE_POINTS, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(24)


class Blurs(NamedTuple):
    """The blobs that an entropy mixes. Each leaves (κ/(s + κ))^power of a slope unresolved."""

    variances: Floats
    mixing: Floats
    power: int

    def unresolved(self, variances: Floats) -> Floats:
        shares = self.variances / (variances[:, None] + self.variances)
        return shares**self.power @ self.mixing


def shell_correction(points: Floats, weights: Floats, blurs: Blurs) -> tuple[Floats | float, float]:
    """The score and the entropy to add, for (d, N) whitened points."""
    thickest = _THICKEST[len(points)]
    radii = np.sqrt(np.einsum("ai,ai->i", points, points) + _CORE)
    depths = radii - weights @ radii
    variance = float(weights @ depths**2) + _LEAST_VARIANCE
    if variance >= thickest:
        return 0.0, 0.0

    span = math.log(thickest / variance)
    variances = variance * np.exp(span * np.append(0, (_LEGENDRE_POINTS + 1) / 2))
    missing = blurs.unresolved(variances) * (1 - variances / thickest) ** 2
    entropy = span / 4 * float(_LEGENDRE_WEIGHTS @ missing[1:])
    return -missing[0] / variance * depths / radii * points, entropy

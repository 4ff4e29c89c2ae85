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
from pdlandau.parallel.ownership import Ownership

# g, by dimension: 0.6 of a Gaussian's s. From there on, the tilt of the blobs does better.
_THICKEST = {2: 0.6 * (2 - math.pi / 2), 3: 0.6 * (3 - 8 / math.pi)}
_LEAST_VARIANCE = 1e-4  # Added to s, so that a shell of one speed is not infinitely stiff.
_CORE = 1e-2  # Added to |x|², so that the score is smooth at the centre.
_LEGENDRE_POINTS, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(24)


class Blurs(NamedTuple):
    """The entropy mixes blobs of κ and 2κ. One leaves (κ/(s + κ))^power of a slope unresolved."""

    kappa: float
    mixing: tuple[float, float]
    power: int

    def missing(self, variances: Floats, thickest: float) -> Floats:
        """u(s) (1 − s/g)²"""
        narrow = (self.kappa / (variances + self.kappa)) ** self.power
        wide = (2 * self.kappa / (variances + 2 * self.kappa)) ** self.power
        return (self.mixing[0] * narrow + self.mixing[1] * wide) * (1 - variances / thickest) ** 2


def add_shell_score(
    points: Floats,
    squares: Floats,
    weights: Floats,
    blurs: Blurs,
    scores: Floats,
    ownership: Ownership,
) -> Floats | float:
    """F_i −= u(s) (1 − s/g)² (1 − ⟨r⟩/r_i) x_i / s, at whitened points. Return δH."""
    dimension = points.shape[1]
    thickest = _THICKEST[dimension]
    radii = np.sqrt(squares + _CORE)
    means = ownership.add_up(radii @ weights)[:, None]
    variances = dimension + _CORE + _LEAST_VARIANCE - means**2
    if variances.min() >= thickest:
        return 0.0

    variances = np.minimum(variances, thickest)
    pulls = blurs.missing(variances, thickest) / variances
    scores -= (pulls * (1 - means / radii))[:, None] * points
    spans = np.log(thickest / variances)
    between = variances * np.exp(spans * (_LEGENDRE_POINTS + 1) / 2)
    return np.asarray(spans / 4 * blurs.missing(between, thickest) @ _LEGENDRE_WEIGHTS)

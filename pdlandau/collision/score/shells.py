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
from pdlandau.collision.score.frame import weighted_mean, weighted_sum
from pdlandau.compiled.jit import inline, kernel
from pdlandau.parallel.ownership import Ownership

# The g of 2V and of 3V: 0.6 of a Gaussian's s. From there on, the tilt of the blobs does better.
_THICKEST = (0.6 * (2 - math.pi / 2), 0.6 * (3 - 8 / math.pi))
_LEAST_VARIANCE = 1e-4  # Added to s, so that a shell of one speed is not infinitely stiff.
_CORE = 1e-2  # Added to |x|², so that the score is smooth at the centre.
_LEGENDRE_POINTS, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(24)


class Blurs(NamedTuple):
    """The entropy mixes blobs of κ and 2κ. One leaves (κ/(s + κ))^power of a slope unresolved."""

    kappa: float
    mixing: tuple[float, float]
    power: int


@inline
def _missing(variance: float, thickest: float, blurs: Blurs) -> float:
    """u(s) (1 − s/g)²"""
    narrow = (blurs.kappa / (variance + blurs.kappa)) ** blurs.power
    wide = (2 * blurs.kappa / (variance + 2 * blurs.kappa)) ** blurs.power
    return (blurs.mixing[0] * narrow + blurs.mixing[1] * wide) * (1 - variance / thickest) ** 2


@kernel
def _take_radii(squares: Floats, weights: Floats, moments: Floats) -> None:
    """Turn |x|² into the radius r, and write Σ w r and Σ w r²."""
    for i in range(len(squares)):
        squares[i] = math.sqrt(squares[i] + _CORE)
    moments[0] = weighted_mean(weights, squares)
    moments[1] = weighted_sum(weights, squares, squares)


@kernel
def _add_pull(
    points: Floats, radii: Floats, moments: Floats, blurs: Blurs, scores: Floats
) -> float:
    """F_i −= u(s) (1 − s/g)² (1 − ⟨r⟩/r_i) x_i / s. Return δH."""
    size, count = points.shape
    mean = moments[0]
    variance = moments[1] - mean**2 + _LEAST_VARIANCE
    thickest = _THICKEST[size - 2]
    if variance >= thickest:
        return 0.0

    pull = _missing(variance, thickest, blurs) / variance
    for axis in range(size):
        for i in range(count):
            scores[axis, i] -= pull * (1 - mean / radii[i]) * points[axis, i]
    span = math.log(thickest / variance)
    integral = 0.0
    for k in range(len(_LEGENDRE_POINTS)):
        between = variance * math.exp(span * (_LEGENDRE_POINTS[k] + 1) / 2)
        integral += _LEGENDRE_WEIGHTS[k] * _missing(between, thickest, blurs)
    return span / 4 * integral


def add_shell_score(
    points: Floats,
    squares: Floats,
    weights: Floats,
    blurs: Blurs,
    scores: Floats,
    ownership: Ownership,
) -> float:
    """Add it to the (d, N) scores of whitened points with these |x|². Return δH.

    ``squares`` is overwritten.
    """
    moments = np.empty(2)
    _take_radii(squares, weights, moments)
    return _add_pull(points, squares, ownership.add_up(moments), blurs, scores)

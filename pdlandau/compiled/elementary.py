"""exp, log and a root on vectors. The library versions work on one number at a time."""

import math

from numpy.polynomial import Chebyshev, Polynomial

from pdlandau.compiled import simd
from pdlandau.compiled.jit import inline
from pdlandau.compiled.simd import Vector

SHORT_SERIES_ERROR = 1e-7
"""A bound on the relative error of a function that takes its short series."""

_ROUNDER = 1.5 * 2.0**52
_LARGEST_RATIO = (math.sqrt(2) - 1) / (math.sqrt(2) + 1)


def _economize(taylor: list[float], low: float, high: float, degree: int) -> tuple[float, ...]:
    """Shorten a Taylor series on an interval, by dropping its last Chebyshev terms."""
    series = Polynomial(taylor).convert(kind=Chebyshev, domain=[low, high]).cutdeg(degree)
    return tuple(float(term) for term in series.convert(kind=Polynomial).coef[::-1])


_EXP2_TAYLOR = [math.log(2) ** k / math.factorial(k) for k in range(14)]
_LOG2_TAYLOR = [2 / math.log(2) / (2 * k + 1) for k in range(11)]
_EXP2, _SHORT_EXP2 = (_economize(_EXP2_TAYLOR, -0.5, 0.5, degree) for degree in (11, 6))
_LOG2 = _economize(_LOG2_TAYLOR, 0, _LARGEST_RATIO**2, degree=7)
# (1 − e)^(−3/2), for the e < 2⁻¹³ that the rough reciprocal root leaves.
_CUBE_CORRECTION = (35 / 16, 15 / 8, 3 / 2, 1.0)


def allows_short_series(tolerance: float) -> bool:
    """Whether a sum may use the short series, and still be far more accurate than it must."""
    return tolerance >= 30 * SHORT_SERIES_ERROR


@inline
def exp2(x: Vector, short: bool) -> Vector:
    """2ˣ, for |x| < 1000."""
    shifted = x + _ROUNDER
    fraction = x - (shifted - _ROUNDER)
    value = simd.polynomial(fraction, _SHORT_EXP2) if short else simd.polynomial(fraction, _EXP2)
    return simd.add_to_exponent(value, shifted)


@inline
def log2(x: Vector) -> Vector:
    """log₂ x for positive normal x, from log m = 2 atanh((m − 1)/(m + 1))."""
    exponent, mantissa = simd.split_exponent(x)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent + ratio * simd.polynomial(ratio * ratio, _LOG2)


@inline
def inverse_three_halves(x: Vector) -> Vector:
    """x^(−3/2), to round-off."""
    if not simd.has_fast_rsqrt():
        return 1.0 / (x * simd.sqrt(x))
    root = simd.rough_rsqrt(x)
    square = root * root
    return (square * root) * simd.polynomial(1.0 - x * square, _CUBE_CORRECTION)

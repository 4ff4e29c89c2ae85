"""Any power of a vector, from a table of its leading bits and a short series for the rest.

    xᵖ = cᵖ (1 + t)ᵖ,    t = x/c − 1

That takes a third of the instructions of exp(p log x).
"""

import functools

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.compiled import simd
from pdlandau.compiled.jit import inline
from pdlandau.compiled.simd import Vector

_DIGITS = 4  # Of the mantissa, in c. They leave |t| ≤ 1/32.
_EXPONENTS = np.arange(2048) - 1023
_MIDDLES = 1 + (np.arange(2**_DIGITS) + 0.5) / 2**_DIGITS
# For |p| ≤ 2, these degrees reach round-off, and ``elementary.SHORT_SERIES_ERROR``.
_DEGREE = 10
_SHORT_DEGREE = 5


@functools.lru_cache(maxsize=32)  # A quarter of a megabyte each.
def power_table(exponent: float) -> Floats:
    """cᵖ for every c. It is right for normal numbers."""
    with np.errstate(all="ignore"):
        return np.outer(np.ldexp(1.0, _EXPONENTS) ** exponent, _MIDDLES**exponent).ravel()


@functools.lru_cache(maxsize=256)
def power_series(exponent: float, short: bool) -> tuple[float, ...]:
    """The binomial series of (1 + t)ᵖ, highest power first."""
    terms = [1.0]
    for k in range(_SHORT_DEGREE if short else _DEGREE):
        terms.append(terms[-1] * (exponent - k) / (k + 1))
    return tuple(reversed(terms))


@inline
def power(x: Vector, table: Floats, series: tuple[float, ...]) -> Vector:
    """xᵖ, for the p of the table and the series."""
    leading, middle = simd.look_up_leading(table, x, _DIGITS)
    return leading * simd.polynomial((x - middle) / middle, series)

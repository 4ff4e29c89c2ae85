"""The collision tensor, averaged over a Maxwellian.

For w normal with variance s² on each axis, the mean of |q|^γ (|q|² I − q qᵀ) at q = c − w is

    D(c) = D∥ ĉĉᵀ + D⊥ (I − ĉĉᵀ)
    D∥   = K M(−γ/2, d/2 + 1, −y²)/d        D∥ + (d − 1) D⊥ = K M(−1 − γ/2, d/2, −y²)

with y² = |c|²/2s², Kummer's function M, and K = (d − 1)(2s²)^(1 + γ/2) Γ((d + γ)/2 + 1)/Γ(d/2).
For Coulomb collisions in 3V, D∥ = 2G/|c| and D⊥ = (erf y − G)/|c|, with Chandrasekhar's G(y).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pdlandau.arrays import Floats

# Below this y², G cancels and takes its series. Both forms are good to 1e-14 there.
SERIES_REACH = 0.02
SERIES = [(-1) ** k / (math.factorial(k) * (2 * k + 3)) for k in range(7)]
LEAST_SQUARE = 1e-200  # Stands in for y² = 0, where D∥ = D⊥ and ĉ does not matter.


class Diffusion(NamedTuple):
    along: Floats  # D∥
    across: Floats  # D⊥


def _coulomb(squares: Floats) -> tuple[Floats, Floats]:
    """2G/y and erf(y)/y, from y²."""
    y = np.sqrt(squares)
    ratio = special.erf(y) / y
    along = (ratio - 2 / math.sqrt(math.pi) * np.exp(-squares)) / squares
    slow = squares < SERIES_REACH
    if slow.any():
        series = np.polynomial.polynomial.polyval(squares[slow], SERIES)
        along[slow] = 4 / math.sqrt(math.pi) * series
    return along, ratio


def diffusion(squares: Floats, variances: Floats, gamma: Floats, dimension: int) -> Diffusion:
    """At offsets of squared length |c|². The arguments broadcast against ``squares``."""
    scaled = np.maximum(squares / (2 * variances), LEAST_SQUARE)
    if dimension == 3 and (gamma == -3).all():
        along, ratio = _coulomb(scaled)
        speeds = np.sqrt(2 * variances)
        return Diffusion(along / speeds, (ratio - along / 2) / speeds)
    half = dimension / 2
    size = (2 * variances) ** (1 + gamma / 2) * special.poch(half, 1 + gamma / 2)
    along = size * (dimension - 1) / dimension * special.hyp1f1(-gamma / 2, half + 1, -scaled)
    across = size * special.hyp1f1(-1 - gamma / 2, half, -scaled) - along / (dimension - 1)
    return Diffusion(along, across)


def applied(tensor: Diffusion, offsets: Floats, squares: Floats, vectors: Floats) -> Floats:
    """D(c) x for (..., d, n) offsets c and vectors x. The rest is (..., n)."""
    overlaps = (offsets * vectors).sum(axis=-2)
    excess = (tensor.along - tensor.across) * overlaps / np.where(squares > 0, squares, 1.0)
    return tensor.across[..., None, :] * vectors + excess[..., None, :] * offsets


def speed_density(speeds: Floats, centres: Floats, variance: Any, dimension: int) -> Floats:
    """The density of |v|, for v normal about a point at the distance ``centres``. It broadcasts."""
    product = np.maximum(speeds * centres / variance, LEAST_SQUARE)
    ring = speeds / variance * np.exp(-((speeds - centres) ** 2) / (2 * variance))
    if dimension == 2:
        return ring * special.i0e(product)
    return ring * speeds / np.sqrt(2 * math.pi * variance) * -np.expm1(-2 * product) / product

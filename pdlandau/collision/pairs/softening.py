"""The kernel between different clouds, which is softened where their particles nearly meet.

Two lattices slide through each other, and a singular |q|^γ would make their near misses noisy
and stiff. Inside a radius R, with t = 1 − |q|²/R² and p = −γ/2:

    |q|^γ = R^γ (1 − t)^(−p)  →  R^γ (1 + p t + b t² + c t³)

The first terms are the Taylor series, so the kernel stays differentiable. b and c restore the
integrals of A and of |q|² A under the weight exp(−|q|²/2σ²), where σ² is the sum of the clouds'
variances. So two Maxwellians exchange heat at their exact rate, and other rates err only as R⁶.
The kernel is symmetric and positive, so it conserves momentum and energy, and keeps D ≥ 0. R² is
the sum of one part from each cloud.
"""

import functools
import math

import numpy as np
from scipy import special

from pdlandau.arrays import Floats
from pdlandau.collision.pairs.particles import Particles

RADIUS_IN_BLOBS = 2.3
"""A cloud's part of R over its blobs' width. Less lets the lattice show; more biases the rates."""
FITTED_RADIUS_IN_BLOBS = 2.6  # The fit to a Gaussian takes away most of that bias.

STEEPEST_DECAY = {2: 0.5, 3: 3.0}  # By dimension. Beyond, the polynomial may turn negative.
_DECAY_DIGITS = 12


def _series(gamma: float, dimension: int, restored_moments: int, decay: float) -> Floats:
    """The coefficients, lowest power first, that restore this many moments of A."""
    p = -gamma / 2
    taylor = np.array([1.0, p])
    # With s = |q|²/R², the moments are ∫ s^(d/2 + n) exp(−decay · s) k ds over [0, 1].
    exponents = dimension / 2 + 1 + np.arange(restored_moments)
    rows = exponents[:, None]
    columns = 1 + np.arange(len(taylor) + restored_moments)
    integrals = special.beta(rows, columns) * special.hyp1f1(rows, rows + columns, -decay)
    exact = special.hyp1f1(exponents - p, exponents - p + 1, -decay) / (exponents - p)
    missing = exact - integrals[:, : len(taylor)] @ taylor
    return np.append(taylor, np.linalg.solve(integrals[:, len(taylor) :], missing))


@functools.lru_cache(maxsize=1024)
def softening_series(gamma: float, dimension: int, decay: float = 0.0) -> tuple[float, ...]:
    """The coefficients of the polynomial in t, highest power first. ``decay`` is R²/2σ²."""
    both = _series(gamma, dimension, 2, decay)
    first_only = np.append(_series(gamma, dimension, 1, decay), 0.0)
    # Steeper than Coulomb, the second moment is let go by degrees: it would make k negative.
    relief = max(-3 - gamma, 0.0)
    return tuple((both + relief * (first_only - both))[::-1].tolist())


def is_softened(sets: list[Particles]) -> bool:
    """Within one set of particles, or between two. Nothing is, within one cloud."""
    softening = sets[0].softening
    if softening is None or sets[-1].softening is None:
        return False
    return len(sets) == 2 or softening[1, 0] != softening[1, -1]  # The clouds are in order.


def softening_decay(sets: list[Particles]) -> float:
    """R²/2σ². Clouds of one κ have one value for all time, whose series is then cached."""
    variance = sets[0].variance + sets[-1].variance
    decay = softening_radius(sets) ** 2 / (2 * variance)
    return round(min(decay, STEEPEST_DECAY[len(sets[0].points)]), _DECAY_DIGITS)


def softening_radius(sets: list[Particles]) -> float:
    """The largest R."""
    if not is_softened(sets):
        return 0.0
    first, last = sets[0].softening, sets[-1].softening
    assert first is not None
    assert last is not None
    return math.sqrt(first[0].max() + last[0].max())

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

import numpy as np
from scipy import special

from pdlandau.arrays import Floats
from pdlandau.collision.pairs.particles import Particles

RADIUS_IN_BLOBS = 2.3
"""A cloud's part of R over its blobs' width. Less lets the lattice show; more biases the rates."""
FITTED_RADIUS_IN_BLOBS = 2.6  # The fit to a Gaussian takes away most of that bias.

STEEPEST_DECAY = {2: 0.5, 3: 3.0}  # By dimension. Beyond, the polynomial may turn negative.
_DECAY_DIGITS = 12
SOFTENING_TERMS = 4


def _series(gamma: float, dimension: int, restored_moments: int, decays: Floats) -> Floats:
    """(nodes, 4) coefficients, lowest power first, that restore this many moments of A."""
    p = -gamma / 2
    taylor = np.array([1.0, p])
    # With s = |q|²/R², the moments are ∫ s^(d/2 + n) exp(−decay · s) k ds over [0, 1].
    rows = dimension / 2 + 1 + np.arange(restored_moments)[:, None]
    columns = 1 + np.arange(len(taylor) + restored_moments)
    exponents = -decays[:, None, None]
    integrals = special.beta(rows, columns) * special.hyp1f1(rows, rows + columns, exponents)
    exact = special.hyp1f1(rows - p, rows - p + 1, exponents) / (rows - p)
    missing = exact - integrals[..., : len(taylor)] @ taylor[:, None]
    series = np.zeros((len(decays), SOFTENING_TERMS))
    series[:, : len(taylor)] = taylor
    found = np.linalg.solve(integrals[..., len(taylor) :], missing)
    series[:, len(taylor) : len(columns)] = found[..., 0]
    return series


@functools.lru_cache(maxsize=64)
def softening_series(gamma: float, dimension: int, *decays: float) -> Floats:
    """For each decay R²/2σ², the coefficients of the polynomial in t, highest power first."""
    series = _series(gamma, dimension, 2, np.array(decays))
    if gamma < -3:  # Steeper than Coulomb, the second moment is let go: it would make k negative.
        series += (-3 - gamma) * (_series(gamma, dimension, 1, np.array(decays)) - series)
    return series[:, ::-1]


def squared_radii(sets: list[Particles]) -> Floats | None:
    """The largest R² at each node, within one set or between two. One cloud alone has none."""
    first = sets[0].softening
    last = sets[-1].softening
    if first is None or last is None:
        return None
    if len(sets) == 1 and first[0, 1, 0] == first[0, 1, -1]:
        return None  # The clouds are in order, so the set has only one.
    return np.asarray(np.maximum.reduce(first[:, 0], 1) + np.maximum.reduce(last[:, 0], 1))


def softening_decays(sets: list[Particles], squared_radii: Floats) -> list[float]:
    """R²/2σ² by node. Clouds of one κ have one value for all time, whose series is then cached."""
    decays = squared_radii / (2 * (sets[0].variance + sets[-1].variance))
    steepest = STEEPEST_DECAY[sets[0].dimension]
    return [round(min(decay, steepest), _DECAY_DIGITS) for decay in decays.tolist()]

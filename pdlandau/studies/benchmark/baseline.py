"""The yardstick for speed: the antisymmetric field by plain all-pairs loops."""

import math

import numba
import numpy as np

from pdlandau.arrays import Floats


@numba.njit(fastmath=True)
def _densities(vx: Floats, vy: Floats, weights: Floats, epsilon: float) -> Floats:
    """The (N,) densities f̃_i = Σ_j w_j ψ(v_i − v_j)."""
    out = np.empty(len(weights))
    for i in range(len(weights)):
        density = 0.0
        for j in range(len(weights)):
            density += weights[j] * math.exp(
                -((vx[i] - vx[j]) ** 2 + (vy[i] - vy[j]) ** 2) / (2 * epsilon)
            )
        out[i] = density / (2 * math.pi * epsilon)
    return out


@numba.njit(fastmath=True)
def _scores(vx: Floats, vy: Floats, weights: Floats, epsilon: float, densities: Floats) -> Floats:
    """The (2, N) score F_i = Σ_j w_j ∇ψ(v_i − v_j) (1/f̃_i + 1/f̃_j)."""
    out = np.empty((2, len(weights)))
    for i in range(len(weights)):
        fx = fy = 0.0
        for j in range(len(weights)):
            qx, qy = vx[i] - vx[j], vy[i] - vy[j]
            factor = (
                weights[j]
                * math.exp(-(qx * qx + qy * qy) / (2 * epsilon))
                * (1 / densities[i] + 1 / densities[j])
            )
            fx -= factor * qx
            fy -= factor * qy
        out[0, i], out[1, i] = fx, fy
    return out / (2 * math.pi * epsilon**2)


@numba.njit(fastmath=True)
def baseline_pair_sum(
    vx: Floats, vy: Floats, weights: Floats, scores: Floats, gamma: float
) -> Floats:
    """The (N, 2) field U_i = −Σ_j w_j A(v_i − v_j)(F_i − F_j), for C = 1."""
    out = np.empty((len(weights), 2))
    for i in range(len(weights)):
        ux = uy = 0.0
        for j in range(len(weights)):
            qx, qy = vx[i] - vx[j], vy[i] - vy[j]
            r2 = qx * qx + qy * qy
            if r2 > 0:
                cross = qx * (scores[1, i] - scores[1, j]) - qy * (scores[0, i] - scores[0, j])
                factor = weights[j] * r2 ** (gamma / 2) * cross
                ux += factor * qy
                uy -= factor * qx
        out[i, 0], out[i, 1] = ux, uy
    return out


def baseline_score(vx: Floats, vy: Floats, weights: Floats, epsilon: float) -> Floats:
    """The (2, N) score. For γ = 0 the baseline is these two loops alone."""
    return _scores(vx, vy, weights, epsilon, _densities(vx, vy, weights, epsilon))

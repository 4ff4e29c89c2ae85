"""The yardstick for speed: the antisymmetric field by plain all-pairs loops."""

import math

import numba
import numpy as np

from pdlandau.arrays import Floats


@numba.njit(fastmath=True)
def _blob_sums(vx: Floats, vy: Floats, charges: Floats, epsilon: float) -> Floats:
    """(3, N): Σ_j c_j ψ(v_i − v_j), and its gradient."""
    out = np.empty((3, len(charges)))
    rate = -1 / (2 * epsilon)
    for i in range(len(charges)):
        value = slope_x = slope_y = 0.0
        for j in range(len(charges)):
            qx, qy = vx[i] - vx[j], vy[i] - vy[j]
            blob = charges[j] * math.exp(rate * (qx * qx + qy * qy))
            value += blob
            slope_x -= blob * qx
            slope_y -= blob * qy
        out[0, i] = value
        out[1, i] = slope_x / epsilon
        out[2, i] = slope_y / epsilon
    return out / (2 * math.pi * epsilon)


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
    """The (2, N) score F_i = Σ_j w_j ∇ψ(v_i − v_j) (1/f̃_i + 1/f̃_j). For γ = 0, that is all."""
    first = _blob_sums(vx, vy, weights, epsilon)
    return first[1:] / first[0] + _blob_sums(vx, vy, weights / first[0], epsilon)[1:]

"""The spectral radius of the Jacobian, which limits every explicit step."""

import math

import numpy as np

from pdlandau.stepping.system import Point, System

EULER_INTERVAL = 2  # Forward Euler is stable while step · radius is at most this.
_SAFE_EULER_INTERVAL = 1.5  # Leaves room for a low estimate.
KRYLOV_VECTORS = 8  # Each costs an evaluation and a copy of the state.
_PERTURBATION = 1e-5  # Far above round-off, and far below 1, where linearity ends.
_EXHAUSTED = 1e-6  # A new direction of this relative size is only the differences' noise.


def spectral_radius(system: System, point: Point) -> float:
    """An estimate from the Arnoldi process with finite differences, usually a little low."""
    metric = system.norms.stability(point.state)
    basis = [system.norms.noise(point.state)]
    basis[0] /= metric.norm(basis[0])
    hessenberg = np.zeros((KRYLOV_VECTORS + 1, KRYLOV_VECTORS))
    for column in range(KRYLOV_VECTORS):
        image = system.evaluate(point.time, point.state + _PERTURBATION * basis[-1]).rate
        image -= point.evaluation.rate
        image /= _PERTURBATION
        image[metric.seen :] = 0.0  # The metric would not keep a change of the rest small.
        hessenberg[: column + 1, column] = metric.dots(basis, image)
        for vector, overlap in zip(basis, hessenberg[:, column], strict=False):
            image -= overlap * vector
        rest = metric.norm(image)
        hessenberg[column + 1, column] = rest
        if not rest > _EXHAUSTED * np.abs(hessenberg).max():
            break
        image /= rest
        basis.append(image)
    eigenvalues = np.linalg.eigvals(np.nan_to_num(hessenberg[:-1]))
    return float(np.abs(eigenvalues).max())


def _down_to_one_digit(value: float) -> float:
    unit = 10.0 ** math.floor(math.log10(value))
    return math.floor(value / unit) * unit


def euler_warning(step: float, radius: float) -> str | None:
    """What to tell a user whose forward Euler step is unstable."""
    if step * radius <= EULER_INTERVAL:
        return None
    limit = EULER_INTERVAL / radius
    safe = _down_to_one_digit(_SAFE_EULER_INTERVAL / radius)
    return (
        f"time.step = {step:g} is beyond forward Euler's stability limit, about {limit:.2g} "
        f'at the start. A safe step is {safe:g}; or use method = "adaptive".'
    )

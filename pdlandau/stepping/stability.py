"""The spectral radius of the Jacobian, which limits every explicit step."""

import math

import numpy as np

from pdlandau.stepping.system import Point, System

KRYLOV_VECTORS = 8
_PERTURBATION = 1e-5


def spectral_radius(system: System, point: Point) -> float:
    """An estimate from the Arnoldi process with finite differences, usually a little low."""
    metric = system.stability(point.state)
    basis = [system.noise(point.state)]
    basis[0] /= metric.norm(basis[0])
    hessenberg = np.zeros((KRYLOV_VECTORS + 1, KRYLOV_VECTORS))
    for column in range(KRYLOV_VECTORS):
        image = system.evaluate(point.state + _PERTURBATION * basis[-1]).rate
        image -= point.evaluation.rate
        image /= _PERTURBATION
        hessenberg[: column + 1, column] = metric.dots(basis, image)
        for vector, overlap in zip(basis, hessenberg[:, column], strict=False):
            image -= overlap * vector
        hessenberg[column + 1, column] = rest = metric.norm(image)
        if not rest > 1e-6 * np.abs(hessenberg).max():
            break
        image /= rest
        basis.append(image)
    return float(np.abs(np.linalg.eigvals(np.nan_to_num(hessenberg[:-1]))).max())


def euler_warning(step: float, radius: float) -> str | None:
    """What to tell a user whose forward Euler step is unstable."""
    if step * radius <= 2:
        return None
    safe = 1.5 / radius
    unit = 10.0 ** math.floor(math.log10(safe))
    return (
        f"time.step = {step:g} is beyond forward Euler's stability limit, about {2 / radius:.2g} "
        f"at the start. A safe step is {math.floor(safe / unit) * unit:g}; or use method = "
        '"adaptive".'
    )

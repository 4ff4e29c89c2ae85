"""The velocity field as one plain function, for use in other codes."""

import math

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from pdlandau.arrays import Floats
from pdlandau.collision.field import collide
from pdlandau.collision.scheme import Cloud, Scheme
from pdlandau.collision.score.fixed import fixed_score
from pdlandau.errors import InputError
from pdlandau.parallel.team import Team

_blas = ThreadpoolController()


def _require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def _check_particles(points: Floats, weights: Floats) -> None:
    _require(
        points.ndim == 2 and points.shape[1] in (2, 3),
        f"velocities: the shape is {points.shape}. Give (N, 2) or (N, 3).",
    )
    count = len(points)
    _require(
        weights.shape == (count,),
        f"weights: the shape is {weights.shape}. Give one for each of the {count} particles.",
    )
    _require(
        np.isfinite(points).all(), "velocities: some are NaN or infinite. Remove those particles."
    )
    _require(
        math.isfinite(weights.sum()) and (weights >= 0).all(),
        "weights: some are negative or not finite. Give positive weights.",
    )


def _check_physics(dimension: int, gamma: float, strength: float) -> None:
    _require(
        -dimension - 1 <= gamma <= 1,
        f"gamma: {gamma} is out of range. Give a value from {-dimension - 1} to 1.",
    )
    _require(
        0 <= strength < math.inf,
        f"strength: {strength} is out of range. Give a finite value of 0 or more.",
    )


def _check_scheme(epsilon: float, regularization: str, tolerance: float, summation: str) -> None:
    _require(
        0 < epsilon < math.inf,
        f"epsilon: {epsilon} is out of range. Give a finite, positive value.",
    )
    _require(
        0 <= tolerance < 1,
        f"tolerance: {tolerance} is out of range. Give a value from 0 to below 1.",
    )
    _require(
        regularization in ("antisymmetric", "symmetric"),
        f"regularization: {regularization!r} is unknown. Use 'antisymmetric' or 'symmetric'.",
    )
    _require(
        summation in ("auto", "direct", "mesh"),
        f"summation: {summation!r} is unknown. Use 'auto', 'direct' or 'mesh'.",
    )


def velocity_field(
    velocities: ArrayLike,
    weights: ArrayLike,
    gamma: float = -3,
    strength: float = 1 / 16,
    epsilon: float = 0.01,
    regularization: str = "antisymmetric",
    tolerance: float = 0.0,
    *,
    summation: str = "auto",
) -> Floats:
    """The particles' dv/dt as (N, d), with fixed blobs, on one core and without MPI.

    Args:
        velocities: (N, 2) or (N, 3), in any unit, which the other numbers must share.
        weights: (N,). They are used as given, so their sum is the density.
        gamma: γ in the kernel C |q|^γ (|q|² I − q qᵀ): −3 for Coulomb, 0 for Maxwell molecules.
        strength: C in that kernel.
        epsilon: The variance of the Gaussian blobs.
        regularization: "antisymmetric" or "symmetric".
        tolerance: The relative error allowed, in the weighted root mean square; 0 is round-off.
        summation: "direct" sums all pairs, "mesh" uses a mesh, and "auto" takes the faster.

    >>> velocities += step * pdlandau.velocity_field(velocities, weights, tolerance=1e-4)
    """
    points = np.asarray(velocities, dtype=float)
    weights = np.asarray(weights, dtype=float)
    _check_particles(points, weights)
    dimension = points.shape[1]
    _check_physics(dimension, gamma, strength)
    _check_scheme(epsilon, regularization, tolerance, summation)
    density = float(weights.sum())
    if density == 0:
        return np.zeros_like(points)

    cloud = Cloud(np.ascontiguousarray(points.T), weights / density, float(epsilon), density)
    batch = cloud.at(None)
    scheme = Scheme(regularization == "symmetric", float(tolerance), summation)
    strengths = np.array([[[strength]]], dtype=float)
    team = Team()
    with _blas.limit(limits=1):
        score = fixed_score(scheme, batch, team)
        field = collide([batch], [score], float(gamma), strengths, scheme, team)
    return np.stack(tuple(field.rates[0][0]), axis=1)

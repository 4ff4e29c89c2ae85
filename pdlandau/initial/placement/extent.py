"""Find where an f lies, from its values alone. Faults raise ValueError, with a remedy."""

import math

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.initial.placement.rays import RADII, Density, Frame, Rays, sphere, weighted_moments

# The first look is from the origin, in steps of 5 %, over every scale that a case may have.
_SPEEDS = np.exp(np.arange(math.log(1e-10), math.log(1e12), 0.05))
_DIRECTION_STRIDE = {2: 3, 3: 5}  # Of the fine sphere's directions, it takes every so many.
_FIRST_BLUR = 0.05  # Of the flow. So coarse a look may see a beam as one point.
_LARGEST_SHRINK = 1e-3  # Of a variance in one round, for the same reason.
_SETTLED = 1e-3  # A frame this near the moments measures them to round-off.
_MOST_ROUNDS = 25
_HEAVIEST_TAIL = 0.01  # The share of the energy that the last decade of speeds may hold.
_NO_TEMPERATURE = (
    "it has no finite temperature, or too heavy a tail to follow. It must fall faster than "
    "|v|^−(d + 3), as a kappa distribution does from an index of 2 on."
)


def _require_light_tail(radii: Floats, masses: Floats) -> None:
    energies = (masses / masses.max()).sum(axis=0) * radii**2
    if not energies[radii > radii[-1] / 10].sum() <= _HEAVIEST_TAIL * energies.sum():
        raise ValueError(_NO_TEMPERATURE)


def first_look(density: Density, dimension: int) -> tuple[Frame, float]:
    """A rough frame, and the largest value seen. Its rays include the axes, as beams often do."""
    spread = sphere(dimension)[0][:, :: _DIRECTION_STRIDE[dimension]]
    directions = np.hstack([spread, np.eye(dimension), -np.eye(dimension)])
    points = directions[:, :, None] * _SPEEDS
    values = density(points)
    if not values.any():
        raise ValueError(
            "it is 0 wherever it was tried. Velocities are in the case's units, which in a "
            'plasma are m/s. For a very narrow beam, use kind = "mixture".'
        )
    masses = values / values.max() * _SPEEDS**dimension
    _require_light_tail(_SPEEDS, masses)
    mean, covariance = weighted_moments(points, masses)
    blur = _FIRST_BLUR**2 * (mean @ mean) + _LARGEST_SHRINK * np.trace(covariance)
    return Frame(mean, np.linalg.cholesky(covariance + blur * np.eye(dimension))), values.max()


def settle(density: Density, frame: Frame) -> tuple[Rays, Frame]:
    """From a rough frame on: f in a frame near its own moments, and the frame of just those."""
    identity = np.eye(len(frame.mean))
    for _ in range(_MOST_ROUNDS):
        rays = Rays(density, frame)
        if not rays.masses.any():
            frame = first_look(density, len(identity))[0]
            continue
        mean, covariance = rays.moments()
        is_settled = max(np.abs(mean).max(), np.abs(covariance - identity).max()) < _SETTLED
        if np.linalg.eigvalsh(covariance)[0] < _LARGEST_SHRINK:
            covariance += (_LARGEST_SHRINK + _FIRST_BLUR**2 * (mean @ mean)) * identity
        frame = Frame(frame.velocities(mean), frame.factor @ np.linalg.cholesky(covariance))
        if is_settled:
            break
    else:
        if not rays.masses.any() or np.abs(covariance - identity).max() > _FIRST_BLUR:
            _require_light_tail(RADII, rays.masses + np.finfo(float).tiny * (RADII < 1))
            raise ValueError(
                "its moments could not be measured, as it has too narrow a peak. Give each narrow "
                'beam as a component of kind = "mixture", or as a species.'
            )
    _require_light_tail(RADII, rays.masses)
    return rays, frame

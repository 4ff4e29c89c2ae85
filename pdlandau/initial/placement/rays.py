"""Any f on a fixed grid of rays from its centre, which shows the region that it fills."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pdlandau.arrays import Floats

Density = Callable[[Floats], Floats]
"""From (d, rays, radii) velocities, f there. The radii ascend."""

_CONES = 32
_AZIMUTHS = {2: 256, 3: 64}
# Radii are sinh(t) on an even grid: fine in the bulk, and out to 3,000 standard deviations.
FARTHEST = math.asinh(3000)
_RADIAL_EDGES = np.linspace(0, FARTHEST, 301)
_RADIAL_MIDDLES = (_RADIAL_EDGES[1:] + _RADIAL_EDGES[:-1]) / 2
RADII = np.sinh(_RADIAL_MIDDLES)


class AffineFrame(NamedTuple):
    """v = mean + factor · x."""

    mean: Floats
    factor: Floats

    def velocities(self, points: Floats) -> Floats:
        shape = (-1,) + (1,) * (points.ndim - 1)
        return np.tensordot(self.factor, points, 1) + self.mean.reshape(shape)


def unit_vectors(polar: Floats, azimuths: Floats, dimension: int) -> Floats:
    """(d, ...) directions. In 2V the polar angle is π/2."""
    polar, azimuths = np.broadcast_arrays(polar, azimuths)
    sines = np.sin(polar)
    return np.array([sines * np.cos(azimuths), sines * np.sin(azimuths), np.cos(polar)][:dimension])


def sphere(dimension: int) -> tuple[Floats, Floats]:
    """(d, cones · azimuths) directions, and the solid angle of each."""
    equator = (np.zeros(1), np.ones(1))  # The one cone of 2V: its polar cosine, and its weight.
    cosines, widths = special.roots_legendre(_CONES) if dimension == 3 else equator
    count = _AZIMUTHS[dimension]
    azimuths = 2 * math.pi * (np.arange(count) + 0.5) / count
    directions = unit_vectors(np.arccos(cosines)[:, None], azimuths, dimension)
    return directions.reshape(dimension, -1), np.repeat(widths, count) * 2 * math.pi / count


class Rays:
    """f in one frame. Its points are the x of that frame."""

    def __init__(self, density: Density, frame: AffineFrame) -> None:
        self.frame = frame
        dimension = len(frame.mean)
        directions, angles = sphere(dimension)
        self.points = directions[:, :, None] * RADII
        self.values = density(frame.velocities(self.points))
        shells = RADII ** (dimension - 1) * np.cosh(_RADIAL_MIDDLES) * _RADIAL_EDGES[1]
        if dimension == 2:  # Euler and Maclaurin's end term, which an even integrand lacks.
            shells[0] *= 11 / 12
        self.volumes = angles[:, None] * shells
        self.masses = self.values * self.volumes
        self.mass = float(self.masses.sum())

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the covariance of x."""
        return weighted_moments(self.points, self.masses)


def weighted_moments(points: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of (d, ...) points."""
    flat = points.reshape(len(points), -1)
    shares = masses.ravel() / masses.sum()
    mean = flat @ shares
    centred = flat - mean[:, None]
    return mean, (centred * shares) @ centred.T

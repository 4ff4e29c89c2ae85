"""Any f, measured along rays from its centre: its moments, and the quantiles of its mass.

Each point has three *levels* from 0 to 1: the share of the mass at smaller polar cosines; at
smaller azimuths on its cone; and nearer the centre on its ray. Taking the levels of points under
one f, and then the points of those levels under another, carries a weighted sample of the first to
one of the second. That is Knothe's map, in spherical coordinates.
"""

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
_RADIAL_EDGES = np.linspace(0, math.asinh(3000), 301)
_RADIAL_MIDDLES = (_RADIAL_EDGES[1:] + _RADIAL_EDGES[:-1]) / 2
RADII = np.sinh(_RADIAL_MIDDLES)
_RAYS_AT_ONCE = 4096
_LEAST_MASS = 1e-280  # Added to a cell, so that an empty ray still has quantiles.
_LEAST_ANGULAR_SHARE = 1e-12


class Frame(NamedTuple):
    """v = mean + factor · x."""

    mean: Floats
    factor: Floats

    def velocities(self, points: Floats) -> Floats:
        shape = (-1,) + (1,) * (points.ndim - 1)
        return np.tensordot(self.factor, points, 1) + self.mean.reshape(shape)


class Levels(NamedTuple):
    cone: Floats
    azimuth: Floats
    radial_odds: (
        Floats  # The logarithm of the mass within over that beyond, for the far tail's sake.
    )


def _directions(cosines: Floats, azimuths: Floats, dimension: int) -> Floats:
    cosines, azimuths = np.broadcast_arrays(cosines, azimuths)
    sines = np.sqrt(1 - cosines**2)
    return np.array([sines * np.cos(azimuths), sines * np.sin(azimuths), cosines][:dimension])


def sphere(dimension: int) -> tuple[Floats, Floats]:
    """(d, cones · azimuths) directions, and the solid angle of each."""
    cosines, widths = _cones(dimension)
    count = _AZIMUTHS[dimension]
    azimuths = 2 * math.pi * (np.arange(count) + 0.5) / count
    directions = _directions(cosines[:, None], azimuths, dimension).reshape(dimension, -1)
    return directions, np.repeat(widths, count) * 2 * math.pi / count


def _cones(dimension: int) -> tuple[Floats, Floats]:
    """The polar cosines, and their weights. 2V has one cone, the equator."""
    return special.roots_legendre(_CONES) if dimension == 3 else (np.zeros(1), np.ones(1))


def _cumulative(masses: Floats) -> Floats:
    """From 0 to 1 at the cells' edges, along the last axis, and strictly rising."""
    lifted = masses + _LEAST_ANGULAR_SHARE * masses.sum(axis=-1, keepdims=True) + _LEAST_MASS
    sums = np.insert(lifted.cumsum(axis=-1), 0, 0.0, axis=-1)
    return sums / sums[..., -1:]


def _by_rows(x: Floats, xs: Floats, ys: Floats) -> Floats:
    """numpy.interp for each row. Either table may be one row for all."""
    xs, ys = np.broadcast_arrays(xs, ys)
    rows = np.arange(len(x))
    upper = np.clip((xs <= x[:, None]).sum(axis=1), 1, xs.shape[1] - 1)
    start = xs[rows, upper - 1]
    span = xs[rows, upper] - start
    share = np.divide(x - start, span, out=np.zeros_like(x), where=span > 0).clip(0, 1)
    return (1 - share) * ys[rows, upper - 1] + share * ys[rows, upper]


class Rays:
    """f in one frame. Its points are the x of that frame."""

    def __init__(self, density: Density, frame: Frame) -> None:
        self.frame = frame
        self._density = density
        self._dimension = dimension = len(frame.mean)
        directions, angles = sphere(dimension)
        self.points = directions[:, :, None] * RADII
        self.values = density(frame.velocities(self.points))
        self._shells = RADII ** (dimension - 1) * np.cosh(_RADIAL_MIDDLES) * _RADIAL_EDGES[1]
        if dimension == 2:  # Euler and Maclaurin's end term, which an even integrand lacks.
            self._shells[0] *= 11 / 12
        self.volumes = angles[:, None] * self._shells
        self.masses = self.values * self.volumes
        self._by_angle = self.masses.sum(axis=1).reshape(-1, _AZIMUTHS[dimension])

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the covariance of x."""
        return weighted_moments(self.points, self.masses)

    def _cone_table(self) -> tuple[Floats, Floats]:
        """The cosines at the cones' edges, and the levels there."""
        edges = np.append(0, _cones(self._dimension)[1].cumsum()) - 1
        return edges, _cumulative(self._by_angle.sum(axis=1))

    def _azimuth_table(self, cosines: Floats) -> tuple[Floats, Floats]:
        """The azimuths at the cells' edges, and the levels there on each of these cones."""
        nodes, widths = _cones(self._dimension)
        place = np.interp(cosines, nodes, np.arange(len(nodes)))
        lower = place.astype(int)
        upper = np.minimum(lower + 1, len(nodes) - 1)
        densities = self._by_angle / widths[:, None]
        share = (place - lower)[:, None]
        levels = _cumulative((1 - share) * densities[lower] + share * densities[upper])
        return np.linspace(0, 2 * math.pi, levels.shape[1]), levels

    def _radial_table(self, directions: Floats) -> Floats:
        """The odds at the inner edges of the radial cells, on each ray."""
        values = self._density(self.frame.velocities(directions[:, :, None] * RADII))
        masses = values * self._shells + _LEAST_MASS
        beyond = masses[:, ::-1].cumsum(axis=1)[:, ::-1]
        return np.log(masses.cumsum(axis=1)[:, :-1]) - np.log(beyond[:, 1:])

    def _levels_of(self, points: Floats) -> Levels:
        radii = np.linalg.norm(points, axis=0)
        cosines = points[2] / radii if self._dimension == 3 else np.zeros_like(radii)
        azimuths = np.arctan2(points[1], points[0]) % (2 * math.pi)
        return Levels(
            np.interp(cosines, *self._cone_table()),
            _by_rows(azimuths, *self._azimuth_table(cosines)),
            _by_rows(np.arcsinh(radii), _RADIAL_EDGES[1:-1], self._radial_table(points / radii)),
        )

    def _points_at(self, levels: Levels) -> Floats:
        edges, shares = self._cone_table()
        cosines = np.interp(levels.cone, shares, edges).clip(-1, 1) * (self._dimension == 3)
        azimuths, shares = self._azimuth_table(cosines)
        turned = _by_rows(levels.azimuth, shares, azimuths)
        directions = _directions(cosines, turned, self._dimension)
        odds = self._radial_table(directions)
        return directions * np.sinh(_by_rows(levels.radial_odds, odds, _RADIAL_EDGES[1:-1]))

    def levels_of(self, points: Floats) -> Levels:
        pieces = np.array_split(points, 1 + points.shape[1] // _RAYS_AT_ONCE, axis=1)
        return Levels(*np.hstack([self._levels_of(piece) for piece in pieces]))

    def points_at(self, levels: Levels) -> Floats:
        pieces = np.array_split(np.array(levels), 1 + len(levels.cone) // _RAYS_AT_ONCE, axis=1)
        return np.hstack([self._points_at(Levels(*piece)) for piece in pieces])


def weighted_moments(points: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of (d, ...) points."""
    flat = points.reshape(len(points), -1)
    shares = masses.ravel() / masses.sum()
    mean = flat @ shares
    centred = flat - mean[:, None]
    return mean, (centred * shares) @ centred.T

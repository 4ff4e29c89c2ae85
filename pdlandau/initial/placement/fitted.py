"""A lattice that fits any f: it fills the region where f counts, and thins out in a heavy tail.

Lattice points y lie at x = y (1 + c (|y|/R)⁶), where R is the radius of a Gaussian's lattice, and
c is 0 unless f reaches further. Far particles mostly feel friction, which needs no neighbours.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from pdlandau.arrays import Floats
from pdlandau.initial.placement.lattice import ball_radius, lattice_kappa, tilted, unit_lattice
from pdlandau.initial.placement.rays import RADII, Density, Rays, weighted_moments
from pdlandau.initial.placement.shapes import Placed, rotation

_POWER = 6
_MOST_STRETCH = 12.0
_LEAST_STRETCH = 0.15  # An f that reaches less than this beyond R keeps a plain lattice.
# A thin f spreads as it relaxes, by the entropy that it gains. The blobs have this much to spare.
_SPARE_ENTROPY = 0.15
_MOST_CANDIDATES = 2e7  # Lattice points in the box around the region.
_LARGEST_FIT = 0.05  # A lattice that misses M4 by more is not fitted to it.


class Fitted(NamedTuple):
    placed: Placed
    miss: float  # Of the bare lattice, in the mass and the covariance.


class _Stretch(NamedTuple):
    radius: float
    amount: float

    def factors(self, lengths: Floats) -> Floats:
        return 1 + self.amount * (lengths / self.radius) ** _POWER

    def jacobians(self, lengths: Floats, dimension: int) -> Floats:
        factors = self.factors(lengths)
        return factors ** (dimension - 1) * (1 + (_POWER + 1) * (factors - 1))

    def lengths_at(self, radii: Floats) -> Floats:
        table = np.linspace(0, 3 * self.radius, 3000)
        return np.interp(radii, table * self.factors(table), table) if self.amount else radii


def _stretch_for(rays: Rays, radius: float, neglected: float) -> _Stretch:
    energies = rays.masses.sum(axis=0) * RADII**2
    reach = np.interp(1 - neglected, energies.cumsum() / energies.sum(), RADII)
    amount = min(reach / radius - 1, _MOST_STRETCH)
    return _Stretch(radius, amount if amount > _LEAST_STRETCH else 0.0)


def _region(rays: Rays, stretch: _Stretch, neglected: float) -> tuple[float, float]:
    """The volume in y of the heaviest points that hold all but that energy, and their radius."""
    lengths = stretch.lengths_at(RADII)
    jacobians = stretch.jacobians(lengths, len(rays.points))
    is_reached = lengths <= stretch.radius if stretch.amount else np.isfinite(lengths)
    order = np.argsort(-rays.values * jacobians * (1 + RADII**2) * is_reached, axis=None)
    energies = (rays.masses * RADII**2 * is_reached).ravel()[order].cumsum()
    wanted = min(
        (1 - neglected) * (rays.masses * RADII**2).sum(), (1 - neglected / 9) * energies[-1]
    )
    inside = order[: np.searchsorted(energies, wanted) + 1]
    volume = (rays.volumes / jacobians).ravel()[inside].sum()
    return float(volume), float(lengths[inside % len(RADII)].max())


def _entropy_to_gain(rays: Rays) -> float:
    """On the way to the Gaussian of the same covariance."""
    total = rays.masses.sum()
    own = -special.xlogy(rays.masses / total, rays.values / total).sum()
    return float(len(rays.points) / 2 * (1 + math.log(2 * math.pi)) - own)


def on_fitted_lattice(density: Density, rays: Rays, count: int, number: int) -> Fitted:
    """Exactly ``count`` particles, in the frame of ``rays``."""
    dimension = len(rays.points)
    radius = ball_radius(count, dimension)
    neglected = float(special.gammaincc(dimension / 2 + 1, radius**2 / 2))
    stretch = _stretch_for(rays, radius, neglected)
    volume, outermost = _region(rays, stretch, neglected)
    spacing = max(
        (volume / count) ** (1 / dimension), 2 * outermost / _MOST_CANDIDATES ** (1 / dimension)
    )

    box = unit_lattice(dimension, np.full(dimension, outermost / spacing + 2))
    lattice = rotation(number + 1, dimension) @ (spacing * box)
    lengths = np.linalg.norm(lattice, axis=0)
    points = lattice * stretch.factors(lengths)
    weights = density(rays.frame.velocities(points[:, :, None]))[:, 0]
    weights *= stretch.jacobians(lengths, dimension) * spacing**dimension / rays.masses.sum()
    merits = weights * (1 + (points**2).sum(axis=0)) * (lengths <= outermost + 2 * spacing)
    # Rounded, so that opposite points of an even f stay together.
    ranks = np.log(merits + np.finfo(float).tiny).round(7)
    kept = np.sort(np.lexsort([(lattice[0] ** 2).round(9), -ranks])[:count])
    points = points[:, kept]
    weights = weights[kept]
    if np.count_nonzero(weights) <= dimension:
        raise ValueError("the particles are too few to find it. Give more.")

    covariance = weighted_moments(points, weights)[1]
    miss = max(abs(weights.sum() - 1), np.abs(covariance - rays.moments()[1]).max())
    weights /= weights.sum()
    squares = (points**2).sum(axis=0)
    moments = RADII ** (2 * np.arange(3)[:, None]) @ rays.masses.sum(axis=0) / rays.masses.sum()
    if not stretch.amount and abs(weights @ squares**2 / moments[2] - 1) < _LARGEST_FIT:
        weights = tilted(weights, squares, moments)
    spreading = math.exp(max(_entropy_to_gain(rays) - _SPARE_ENTROPY, 0.0) / dimension)
    kappa = lattice_kappa(spacing * spreading)
    return Fitted(Placed(points, weights, kappa), float(miss))

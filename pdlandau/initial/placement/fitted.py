"""A lattice for a smooth f: it fills the region where f counts, and thins out in a heavy tail.

Lattice points y lie at x = y (1 + c (|y|/R)⁶), where R is the radius of a Gaussian's lattice, and
c takes it as far as f reaches. Far particles mostly feel friction, which needs no neighbours.
"""

import math

import numpy as np
from scipy import special

from pdlandau.arrays import Floats, Integers
from pdlandau.initial.placement.lattice import (
    Grading,
    LatticeStyle,
    in_whole_orbits,
    lattice_turn,
    tilted,
    unit_lattice,
)
from pdlandau.initial.placement.rays import RADII, Density, Rays, weighted_moments
from pdlandau.initial.placement.shapes import Placed, rotation

_POWER = 6
_MOST_STRETCH = 12.0
_LEAST_STRETCH = 0.15  # An f that reaches less than this beyond R keeps a plain lattice.
# A thin f spreads as it relaxes, by the entropy that it gains. The blobs have this much to spare.
_SPARE_ENTROPY = 0.15
_MOST_ENTROPY = 0.8  # A thinner f has too few layers of a lattice across it.
_LARGEST_MISS = 0.02  # Of the bare lattice, in the mass and the covariance.
_MOST_CANDIDATES = 2e7  # Lattice points in the box around the region.
_CANDIDATES_PER_PARTICLE = 3  # Among so many are enough small orbits to fill up the count.
_LARGEST_FIT = 0.05  # A lattice that misses M4 by more is not fitted to it.


def _stretch_for(rays: Rays, inner: float, outer: float, neglected: float) -> Grading:
    """A Gaussian's lattice is graded from ``inner`` to ``outer``. A narrower f shrinks both."""
    energies = rays.masses.sum(axis=0) * RADII**2
    reach = np.interp(1 - neglected, energies.cumsum() / energies.sum(), RADII)
    radius = inner * min(reach / outer, 1.0)
    amount = min(reach / radius - 1, _MOST_STRETCH)
    return Grading(radius, amount if amount > _LEAST_STRETCH else 0.0, _POWER)


def _region(rays: Rays, stretch: Grading, neglected: float) -> tuple[float, float]:
    """The volume in y of the heaviest points that hold all but that energy, and their radius."""
    table = np.linspace(0, 3 * stretch.radius, 3000)
    stretched = table * (1 + stretch.stretches(table))
    lengths = np.interp(RADII, stretched, table) if stretch.amount else RADII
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


def _best_in_whole_orbits(lattice: Floats, merits: Floats, count: int) -> Integers:
    """``count`` points of the highest merits. Mirror images of equal merit stay together."""
    best = np.argsort(-merits, kind="stable")[: _CANDIDATES_PER_PARTICLE * count]
    distances = np.abs(lattice[:, best])
    distances[:2].sort(axis=0)
    # Rounded, so that ties fall the same way on every processor.
    keys = np.round([-np.log(merits[best] + np.finfo(float).tiny), *distances], 7)
    orbits = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    return np.sort(best[in_whole_orbits(orbits, count)])


def on_fitted_lattice(
    density: Density, rays: Rays, count: int, cloud: int, style: LatticeStyle
) -> Placed | None:
    """Exactly ``count`` particles in the frame of ``rays``, if a lattice can resolve f."""
    if not rays.mass or _entropy_to_gain(rays) > _MOST_ENTROPY:
        return None
    dimension = len(rays.points)
    inner, outer = style.radii(count, dimension)
    neglected = float(special.gammaincc(dimension / 2 + 1, outer**2 / 2))
    stretch = _stretch_for(rays, inner, outer, neglected)
    volume, outermost = _region(rays, stretch, neglected)
    spacing = max(
        (volume / count) ** (1 / dimension), 2 * outermost / _MOST_CANDIDATES ** (1 / dimension)
    )

    box = unit_lattice(dimension, np.full(dimension, outermost / spacing + 2))
    turn = lattice_turn(rays.frame.factor.diagonal(), cloud)
    lattice = rotation(turn, dimension) @ style.staggered(spacing * box)
    lengths = np.linalg.norm(lattice, axis=0)
    points = lattice * (1 + stretch.stretches(lengths))
    weights = density(rays.frame.velocities(points[:, :, None]))[:, 0]
    weights *= stretch.jacobians(lengths, dimension) * spacing**dimension / rays.masses.sum()
    merits = weights * (1 + (points**2).sum(axis=0)) * (lengths <= outermost + 2 * spacing)
    kept = _best_in_whole_orbits(lattice, merits, count)
    points = points[:, kept]
    weights = weights[kept]
    if np.count_nonzero(weights) < count:
        return None

    covariance = weighted_moments(points, weights)[1]
    if max(abs(weights.sum() - 1), np.abs(covariance - np.eye(dimension)).max()) > _LARGEST_MISS:
        return None
    weights /= weights.sum()
    squares = (points**2).sum(axis=0)
    moments = RADII ** (2 * np.arange(3)[:, None]) @ rays.masses.sum(axis=0) / rays.masses.sum()
    has_light_tail = (1 + stretch.amount) * stretch.radius < (1 + _LEAST_STRETCH) * outer
    if has_light_tail and abs(weights @ squares**2 / moments[2] - 1) < _LARGEST_FIT:
        weights = tilted(weights, squares, moments)
    spreading = math.exp(max(_entropy_to_gain(rays) - _SPARE_ENTROPY, 0.0) / dimension)
    kappa = style.kappa(spacing * spreading)
    return Placed(points, weights, kappa)

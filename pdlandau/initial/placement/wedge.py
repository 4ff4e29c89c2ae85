"""A weighted Gaussian, for Knothe's map to carry to an f with edges or thin parts.

It is a quiet sample of one wedge of directions, with its images under changes of sign and the
exchange of x and y. Each such orbit has a speed of its own, and the far ones are light.
"""

import itertools
import math

import numpy as np
from scipy import special

from pdlandau.arrays import Floats
from pdlandau.initial.placement.lattice import LatticeStyle, lattice_spacing
from pdlandau.initial.placement.rays import unit_vectors
from pdlandau.initial.placement.samples import quiet_numbers
from pdlandau.initial.placement.shapes import GAUSSIAN, Placed

_SAMPLED_VARIANCE = 3.0  # The particles are spread as a Gaussian this wide, and weighted back.
_CORE_POWER = 1.5  # It lightens the innermost orbits, which would otherwise be the heaviest.


def _orbit(seed: Floats) -> Floats:
    """The (d, n) distinct images of a direction."""
    signs = np.array(list(itertools.product((1.0, -1.0), repeat=len(seed))))
    images = np.vstack([signs * seed, signs * seed[[1, 0, 2][: len(seed)]]])
    return np.unique(images, axis=0).T


def _orbits(count: int, dimension: int) -> list[Floats]:
    """The small orbits that fill up the count come last, and so are the lightest."""
    full, missing = divmod(count, 2 ** (dimension + 1))
    _, turns, heights = quiet_numbers(full // 3 + 1 if dimension == 3 else full, dimension, 0.0)
    polar = np.arccos(heights) if dimension == 3 else np.array(math.pi / 2)
    seeds = list(unit_vectors(polar, math.pi / 4 * turns, dimension).T)
    if dimension == 3:
        # Three successive orbits are isotropic together. Each axis in turn takes the slowest.
        seeds = [np.roll(seed, first + k) for first, seed in enumerate(seeds) for k in range(3)]
    orbits = [_orbit(seed) for seed in seeds[:full]]
    axes = np.eye(dimension)
    diagonal = np.ones(dimension) / math.sqrt(dimension)
    pole = np.outer(axes[-1], [1, -1])
    for filler in (_orbit(diagonal), _orbit(axes[0]), pole, diagonal[:, None]):
        if filler.shape[1] <= missing:
            orbits.append(filler)
            missing -= filler.shape[1]
    return orbits


def in_wedges(count: int, dimension: int, style: LatticeStyle) -> Placed:
    orbits = _orbits(count, dimension)
    sizes = np.array([orbit.shape[1] for orbit in orbits])
    inner, outer = style.radii(count, dimension)
    within_reach = special.gammainc(dimension / 2, outer**2 / (2 * _SAMPLED_VARIANCE))
    ranks = within_reach * (np.append(0, sizes.cumsum()) / count) ** _CORE_POWER
    borders = math.sqrt(_SAMPLED_VARIANCE) * GAUSSIAN.radii(ranks, dimension)
    beyond = special.gammaincc(dimension / 2, borders**2 / 2)
    beyond[-1] = 0.0
    shares = -np.diff(beyond)
    radii = GAUSSIAN.radii(1 - beyond[:-1] + shares / 2, dimension)
    kappa = style.kappa(lattice_spacing(inner, count, dimension))
    points = np.hstack(orbits) * np.repeat(radii, sizes)
    return Placed(points, np.repeat(shares / sizes, sizes), kappa)

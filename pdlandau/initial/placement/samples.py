"""Samples: of equal weights, at random or quiet; and of a weighted Gaussian, in symmetric orbits.

The orbits are a quiet sample of a wider Gaussian, weighted back.
"""

import itertools
import math

import numpy as np
from scipy import special

from pdlandau.arrays import Floats
from pdlandau.initial.placement.lattice import LatticeStyle, lattice_spacing
from pdlandau.initial.placement.rays import unit_vectors
from pdlandau.initial.placement.shapes import (
    GAUSSIAN,
    PLASTIC,
    Placed,
    Shape,
    stagger,
    standardized,
)

_GOLDEN_TURN = (math.sqrt(5) - 1) / 2
_SAMPLED_VARIANCE = 4.0  # Of the wider Gaussian. It gives a final Maxwellian a light, dense tail.
_IMAGES = 24
_FEWEST_WITH_CORE = 3 * _IMAGES
_CORNERS = np.array(list(itertools.product((1.0, -1.0), repeat=3))).T
_FACES = np.hstack([np.eye(3), -np.eye(3)])
_WEDGE_VARIANCE = 3.0  # The particles are spread as a Gaussian this wide, and weighted back.
_CORE_POWER = 1.5  # It lightens the innermost orbits, which would otherwise be the heaviest.


def _from_uniform(shape: Shape, probabilities: Floats, turns: Floats, heights: Floats) -> Placed:
    """Particles from three numbers each that are uniform on [0, 1). 2V has no use for heights."""
    directions = np.array([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    if shape.dimension == 3:
        cosines = 2 * heights - 1
        directions = np.vstack([directions * np.sqrt(1 - cosines**2), cosines])
    radii = shape.profile.radii(probabilities, shape.dimension)
    return Placed(radii * directions, np.full(len(radii), 1 / len(radii)))


def at_random(shape: Shape, count: int, generator: np.random.Generator) -> Placed:
    """A plain Monte Carlo sample, as in the paper."""
    probabilities, turns, heights = generator.random((3, count))
    return _from_uniform(shape, probabilities, turns, heights)


def quiet_numbers(count: int, dimension: int, first_turn: float) -> Floats:
    """(3, count): stratified probabilities, and turns and heights of low discrepancy."""
    midpoints = np.arange(count) + 0.5
    turn = _GOLDEN_TURN if dimension == 2 else 1 / PLASTIC
    turns = (midpoints * turn + first_turn) % 1
    return np.array([midpoints / count, turns, midpoints / PLASTIC**2 % 1])


def quietly(shape: Shape, count: int) -> Placed:
    numbers = quiet_numbers(count, shape.dimension, stagger(shape)[0] / 2)
    return standardized(_from_uniform(shape, *numbers))


def _in_space(count: int) -> list[Floats]:
    """Orbits of directions. A cube's faces and corners start it, and fill up an even count.

    The first are the heaviest points, of which a whole orbit would make too coarse a step in speed.
    """
    core = [_FACES, _CORNERS / math.sqrt(3)] if count >= _FEWEST_WITH_CORE else []
    full, rest = divmod(count - sum(orbit.shape[1] for orbit in core), _IMAGES)
    if rest // 2 in (1, 2, 5) and full:  # These are no sum of eights and sixes.
        full -= 1
        rest += _IMAGES
    faces = next((k for k in range(rest // 6 + 1) if (rest // 2 * 2 - 6 * k) % 8 == 0), 0)
    corners = (rest - 6 * faces) // 8

    # The third of an octant in which z is the largest. Four times the candidates are ample.
    _, turns, heights = quiet_numbers(4 * full + _IMAGES, 3, 0.0)
    sines = np.sqrt(1 - heights**2)
    octant = np.array(
        [sines * np.cos(math.pi / 2 * turns), sines * np.sin(math.pi / 2 * turns), heights]
    )
    seeds = octant[:, octant.argmax(axis=0) == 2].T[:full]
    orbits = [np.hstack([np.roll(seed, k)[:, None] * _CORNERS for k in range(3)]) for seed in seeds]
    return core + orbits + [_CORNERS / math.sqrt(3)] * corners + [_FACES] * faces


def _in_plane(count: int) -> list[Floats]:
    turns = quiet_numbers(count // 4, 2, 0.0)[1]
    angles = math.pi / 2 * (turns[:, None] + np.arange(4))
    return list(np.stack([np.cos(angles), np.sin(angles)], axis=1))


def in_even_orbits(count: int, dimension: int, style: LatticeStyle) -> Placed:
    """Orbits that are each isotropic by themselves, and whose radii ascend.

    A lattice will not do for a shell: its few heavy central points would give it a preferred axis.
    In 3V each point comes with its 24 images under changes of sign and turns of the axes into each
    other, and in 2V with its 4 quarter turns. Particles that are left over are the outermost.
    """
    orbits = _in_space(count) if dimension == 3 else _in_plane(count)
    left_over = count - sum(orbit.shape[1] for orbit in orbits)
    if left_over:
        orbits.append(np.hstack([np.eye(dimension), -np.eye(dimension)])[:, :left_over])
    sizes = np.array([orbit.shape[1] for orbit in orbits])
    inner, outer = style.radii(count, dimension)
    # The radii are those of a plane Gaussian. A spatial one leaves the core few, heavy orbits.
    within_reach = -math.expm1(-(outer**2) / (2 * _SAMPLED_VARIANCE))
    levels = within_reach * (sizes.cumsum() - sizes / 2) / count
    radii = math.sqrt(_SAMPLED_VARIANCE) * np.repeat(GAUSSIAN.radii(levels, 2), sizes)
    weights = radii ** (dimension - 2) * np.exp((1 / _SAMPLED_VARIANCE - 1) * radii**2 / 2)
    kappa = style.kappa(lattice_spacing(inner, count, dimension))
    return Placed(np.hstack(orbits) * radii, weights / weights.sum(), kappa)


def _orbit(seed: Floats) -> Floats:
    """The (d, n) distinct images of a direction."""
    signs = np.array(list(itertools.product((1.0, -1.0), repeat=len(seed))))
    images = np.vstack([signs * seed, signs * seed[[1, 0, 2][: len(seed)]]])
    return np.unique(images, axis=0).T


def _wedge_orbits(count: int, dimension: int) -> list[Floats]:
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
    """For Knothe's map to carry to an f with edges or thin parts.

    One wedge of directions comes with its images under changes of sign and the exchange of x and
    y. Each such orbit has a speed of its own, and the far ones are light.
    """
    orbits = _wedge_orbits(count, dimension)
    sizes = np.array([orbit.shape[1] for orbit in orbits])
    inner, outer = style.radii(count, dimension)
    within_reach = special.gammainc(dimension / 2, outer**2 / (2 * _WEDGE_VARIANCE))
    ranks = within_reach * (np.append(0, sizes.cumsum()) / count) ** _CORE_POWER
    borders = math.sqrt(_WEDGE_VARIANCE) * GAUSSIAN.radii(ranks, dimension)
    beyond = special.gammaincc(dimension / 2, borders**2 / 2)
    beyond[-1] = 0.0
    shares = -np.diff(beyond)
    radii = GAUSSIAN.radii(1 - beyond[:-1] + shares / 2, dimension)
    kappa = style.kappa(lattice_spacing(inner, count, dimension))
    points = np.hstack(orbits) * np.repeat(radii, sizes)
    return Placed(points, np.repeat(shares / sizes, sizes), kappa)

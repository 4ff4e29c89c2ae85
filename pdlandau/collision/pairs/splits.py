"""Find a split of a set of particles whose parts are clearly cheaper to sum apart.

There is one with outliers, far clusters, or a narrow beam in a broad bulk.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.pairs.outline import Outline, outline
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.pairs.planner import PRICE_PER_MESH, Planner

Part = TypeVar("Part")

# The search takes time, so it is made only for a sum that costs
_UNUSUAL_COST = 1.3  # this many times a Maxwellian's, which no split will much undercut,
_LEAST_COST = 4 * PRICE_PER_MESH  # and more than the meshes of its parts would.
_CLEARLY_CHEAPER = 0.8  # The model is rough, so a split must come below this share of the cost.
_LEAST_INNER_SHARE = 1 / 16  # Of the particles. A smaller core leaves the rest as hard as it was.
_CHEAP_REST = 0.1  # Of the inner part's cost. Taking in such a rest would only widen the mesh.
_UNEQUAL_SPACINGS = 3.0  # Clouds whose spacings differ by this factor get meshes of their own.
_CENTRE_CANDIDATES = 96  # At most, since all their distances are sorted.
_NEIGHBOURHOOD = 1 / 8  # The share of those candidates over which a density is judged.
_MANTISSA_BITS = 52


class Split(NamedTuple):
    which: int  # The place of the set in its sum: 0 or 1.
    inner: Integers  # Its members in the dense, or fine, part,
    outer: Integers  # and the others.


def is_unusually_dear(planner: Planner, counts: list[int], cost: float) -> bool:
    """Whether a sum of this cost is worth the search for a split."""
    ordinary_cost = planner.maxwellian_cost(sum(counts))
    return cost >= _UNUSUAL_COST * ordinary_cost * len(counts) and cost >= _LEAST_COST


def find_split(
    planner: Planner, sets: list[Particles], outlines: list[Outline], cost: float
) -> Split | None:
    """A split of one of the sets, if it clearly beats the ``cost`` of the whole sum."""
    return _split_by_spacing(sets) or _split_by_distance(planner, sets, outlines, cost)


def split_sums(sets: list[Part], which: int, inner: Part, outer: Part) -> list[list[Part]]:
    """The sums that make up a sum once sets[which] is split in two, the inner one first."""
    if len(sets) == 1:
        return [[inner], [outer], [inner, outer]]
    other = sets[1 - which]
    return [[inner, other], [outer, other]]


def _split(which: int, is_inner: NDArray[np.bool_]) -> Split:
    return Split(which, np.flatnonzero(is_inner), np.flatnonzero(~is_inner))


def _split_by_spacing(sets: list[Particles]) -> Split | None:
    """Part a species' fine clouds from its coarse ones, whose softening no fine mesh can cover."""
    for which, particles in enumerate(sets):
        if particles.softening is None:
            continue
        squares = particles.softening[0]
        if squares.max() > _UNEQUAL_SPACINGS**2 * squares.min():
            geometric_mean = math.sqrt(squares.max() * squares.min())
            return _split(which, squares < geometric_mean)
    return None


def _split_by_distance(
    planner: Planner, sets: list[Particles], outlines: list[Outline], cost: float
) -> Split | None:
    """Try cubes about each set's densest point, doubling in size, and keep the cheapest."""
    best = None
    cost_to_beat = _CLEARLY_CHEAPER * cost
    for which, particles in enumerate(sets):
        octaves = _octaves(particles.points, _densest_point(outlines[which].sample))
        for octave in _octaves_to_try(octaves):
            is_inner = octaves <= octave
            inner = outline(particles.points.compress(is_inner, axis=1))
            outer = outline(particles.points.compress(~is_inner, axis=1))
            parts = split_sums(outlines, which, inner, outer)
            costs = [planner.choose(part).cost for part in parts]
            if sum(costs) < cost_to_beat:
                best = _split(which, is_inner)
                cost_to_beat = sum(costs)
            if sum(costs[1:]) < _CHEAP_REST * costs[0]:
                break
    return best


def _densest_point(sample: Floats) -> Floats:
    """The point of a (d, K) sample with the smallest cube that holds its neighbourhood."""
    stride = 1 + sample.shape[1] // _CENTRE_CANDIDATES
    candidates = sample[:, ::stride]
    distances = np.abs(candidates[:, :, None] - candidates[:, None]).max(axis=0)
    neighbours = int(_NEIGHBOURHOOD * candidates.shape[1])
    radii = np.sort(distances, axis=1)[:, neighbours]
    return candidates[:, radii.argmin()]


def _octaves(points: Floats, centre: Floats) -> Integers:
    """The biased binary exponent of each point's largest distance from the centre along an axis."""
    distances = np.abs(points - centre[:, None]).max(axis=0)
    return np.asarray(distances.view(np.int64) >> _MANTISSA_BITS)


def _octaves_to_try(octaves: Integers) -> Integers:
    """The occupied octaves that enclose enough points. The last would leave none outside."""
    population = np.bincount(octaves)
    encloses_enough = population.cumsum() >= _LEAST_INNER_SHARE * len(octaves)
    return np.flatnonzero((population > 0) & encloses_enough)[:-1]

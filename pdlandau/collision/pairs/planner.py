"""Choose between the direct sum, a mesh, and splitting a cloud, from the data alone.

Costs are a fixed model, in nanoseconds on a typical core. No clock is read, so runs repeat.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.mesh.ordering import bounding_box, sample_indices
from pdlandau.collision.pairs.mesh import Mesh
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.pairs.spectrum import SPLINE_ORDER, Splitting
from pdlandau.compiled.jit import kernel

Part = TypeVar("Part")

# Errors were measured on random particles with γ = −3, the hardest ordinary case.
_SPLITTINGS = [
    Splitting(*row)
    for row in [
        (1.5, 3, 2e-3),
        (2.0, 3, 7e-4),
        (2.5, 3, 2e-4),
        (3.0, 3, 1e-4),
        (3.5, 5, 4e-5),
        (4.0, 5, 2e-5),
        (5.0, 5, 5e-6),
        (6.0, 7, 1.2e-6),
        (7.0, 7, 4e-7),
        (8.0, 7, 2e-7),
        (9.5, 9, 5e-8),
        (11.0, 9, 1.5e-8),
        (13.0, 9, 3e-9),
        (15.0, 9, 9e-10),
        (20.0, 9, 6e-11),
        (28.0, 9, 4e-12),
    ]
]
_CUTOFFS, _, _ERRORS = np.array(_SPLITTINGS).T
_FFT_SIZES = np.array(
    sorted([8, 12, *(base << shift for base in (16, 20, 24, 28) for shift in range(9))])
)
_STENCIL = SPLINE_ORDER - 0.99  # Mesh spacings that the box cannot use.
_BIN_SHIFT = 51  # The exponent and first mantissa bit of r² make a logarithmic bin.
_BIN_EDGES = np.sqrt((np.arange(4093, dtype=np.int64) << _BIN_SHIFT).view(np.float64))


class _Prices(NamedTuple):
    pair: float
    near_pair: float
    mesh_point: float
    particle: float


_PRICES = {2: _Prices(1.0, 2.2, 190.0, 250.0), 3: _Prices(1.5, 4.0, 600.0, 1800.0)}
_GENERAL_GAMMA_FACTOR = 1.8
_PRICE_PER_MESH = 6e5
_UNEQUAL_SPACINGS = 3.0  # Clouds whose spacings differ by this factor get meshes of their own.


class Choice(NamedTuple):
    cost: float
    mesh: Mesh | None  # None is the direct sum.


@dataclass(frozen=True)
class Outline:
    """What the planner knows of a cloud."""

    count: int
    low: Floats
    high: Floats
    sample: Floats


def _sample_size(count: int) -> int:
    return 64 + math.isqrt(count)


def outline(points: Floats) -> Outline:
    count = points.shape[1]
    sample = points.take(sample_indices(count, _sample_size(count)), axis=1)
    return Outline(count, *bounding_box(points), sample)


@kernel
def _count_distances(
    first: Floats, second: Floats, squares: Floats, bits: Integers, bins: Integers
) -> None:
    for i in range(first.shape[1]):
        for j in range(second.shape[1]):
            squares[j] = 0.0
        for axis in range(first.shape[0]):
            for j in range(second.shape[1]):
                squares[j] += (first[axis, i] - second[axis, j]) ** 2
        for j in range(second.shape[1]):
            bins[np.uint64(min(bits[j] >> _BIN_SHIFT, bins.size - 2) + 1)] += 1


def _pair_fractions(outlines: list[Outline]) -> Floats:
    """The share of the sampled pairs that lie within each of ``_BIN_EDGES``."""
    first, second = outlines[0].sample, outlines[-1].sample
    bins, squares = np.zeros(len(_BIN_EDGES), np.int64), np.empty(second.shape[1])
    _count_distances(first, second, squares, squares.view(np.int64), bins)
    if len(outlines) == 1:
        bins[1] -= first.shape[1]
    within = np.cumsum(bins)
    return within / within[-1] if within[-1] else np.ones(len(bins))


class Planner:
    """Plans for one γ and one allowed error. A cut-off covers the softening radius."""

    def __init__(self, dimension: int, gamma: float, error: float, softening: float = 0.0) -> None:
        self._softening = softening
        self._dimension, self._gamma, self._error = dimension, gamma, error
        self._prices = _PRICES[dimension]
        self._pair_factor = 1.0 if gamma == -3 else _GENERAL_GAMMA_FACTOR

    def direct_cost(self, counts: list[int]) -> float:
        return self._prices.pair * self._pair_factor * _pairs(counts)

    def _mesh_costs(
        self, counts: list[int], lengths: Floats, typical: float, fractions: Floats
    ) -> tuple[Floats, ...]:
        """Cost, spacing, extent and splitting for each size of the longest axis."""
        spacings = lengths.max() / (_FFT_SIZES - _STENCIL)
        needed = lengths / spacings[:, None] + _STENCIL - 1e-6
        extents = _FFT_SIZES[np.searchsorted(_FFT_SIZES, needed)]
        # A softer kernel puts less of the sum near its singularity, where the mesh errs.
        relief = np.minimum(2 * spacings / typical, 1.0) ** max(self._gamma + 3, 0.0)
        levels = np.searchsorted(-_ERRORS, -self._error / np.maximum(relief, 1e-4))
        levels = np.maximum(levels, np.searchsorted(_CUTOFFS, self._softening / spacings))
        points = extents.prod(axis=1, dtype=float)
        possible = (levels < len(_ERRORS)) & (points <= max(2**21, 2 * sum(counts)))
        levels = np.minimum(levels, len(_ERRORS) - 1)
        # Whole cells are searched, which counts when a cluster lies just beyond the cut-off.
        cutoffs = _CUTOFFS[levels] * spacings
        within, searched = np.interp([cutoffs, 1.6 * cutoffs], _BIN_EDGES, fractions)
        near = np.maximum(within, searched / 1.6**self._dimension) * _pairs(counts)
        costs = self._prices.near_pair * self._pair_factor * near + self._prices.particle * sum(
            counts
        )
        costs += len(counts) * (self._prices.mesh_point * points + _PRICE_PER_MESH)
        return np.where(possible, costs, np.inf), spacings, extents, levels

    def choose(self, outlines: list[Outline], insist_on_mesh: bool = False) -> Choice:
        """The cheaper of the direct sum and the best mesh."""
        counts = [each.count for each in outlines]
        direct = Choice(self.direct_cost(counts), None)
        if not insist_on_mesh and direct.cost < _PRICE_PER_MESH + self._prices.particle * sum(
            counts
        ):
            return direct
        low, high = (
            np.minimum(outlines[0].low, outlines[-1].low),
            np.maximum(outlines[0].high, outlines[-1].high),
        )
        if not 1e-60 < (high - low).max() < 1e60:
            return direct
        fractions = _pair_fractions(outlines)
        median = max(float(_BIN_EDGES[np.searchsorted(fractions, 0.5)]), 1e-60)
        costs, spacings, extents, levels = self._mesh_costs(counts, high - low, median, fractions)
        best = int(costs.argmin())
        if costs[best] >= (math.inf if insist_on_mesh else direct.cost):
            return direct
        extent = tuple(extents[best].tolist())
        return Choice(
            costs[best],
            Mesh(low, high, float(spacings[best]), extent, _SPLITTINGS[int(levels[best])]),
        )

    def find_split(
        self, clouds: list[Particles], outlines: list[Outline], cost: float
    ) -> tuple[int, Integers, Integers] | None:
        """A cloud, and its inner and outer members, if treating them apart is clearly cheaper.

        That is so with outliers, far clusters, or a narrow beam in a broad bulk.
        """
        ordinary = _gaussian_cost(
            self._dimension, self._gamma, self._error, sum(cloud.count for cloud in clouds)
        )
        if cost < 1.2 * ordinary * len(clouds) or cost < 4 * _PRICE_PER_MESH:
            return None
        if split := _split_by_spacing(clouds):
            return split
        best, limit = None, 0.8 * cost
        for k, cloud in enumerate(clouds):
            octaves = _octaves(cloud.points, _densest_point(outlines[k].sample))
            population = np.bincount(octaves)
            inside = population.cumsum()
            for octave in np.flatnonzero((population > 0) & (inside >= cloud.count / 16))[:-1]:
                masks = (octaves <= octave, octaves > octave)
                inner, outer = (outline(cloud.points.compress(mask, axis=1)) for mask in masks)
                costs = [self.choose(part).cost for part in split_sums(outlines, k, inner, outer)]
                if sum(costs) < limit:
                    best, limit = (k, masks[0]), sum(costs)
                if sum(costs[1:]) < 0.1 * costs[0]:
                    break  # The rest is cheap, and taking it in would only widen the mesh.
        return best and (best[0], np.flatnonzero(best[1]), np.flatnonzero(~best[1]))


def _split_by_spacing(clouds: list[Particles]) -> tuple[int, Integers, Integers] | None:
    """Part a species' fine clouds from its coarse ones, whose softening no fine mesh can cover."""
    for k, cloud in enumerate(clouds):
        if cloud.softening is not None:
            squares = cloud.softening[0]
            if squares.max() > _UNEQUAL_SPACINGS**2 * squares.min():
                is_fine = squares < math.sqrt(squares.max() * squares.min())
                return k, np.flatnonzero(is_fine), np.flatnonzero(~is_fine)
    return None


def split_sums(clouds: list[Part], k: int, inner: Part, outer: Part) -> list[list[Part]]:
    """The sums that make up a sum whose cloud k is split in two, the inner one first."""
    if len(clouds) == 1:
        return [[inner], [outer], [inner, outer]]
    return [[part, clouds[1 - k]] for part in (inner, outer)]


def _pairs(counts: list[int]) -> float:
    return counts[0] * counts[-1] / (3 - len(counts))


@functools.lru_cache(maxsize=256)
def _gaussian_cost(dimension: int, gamma: float, error: float, count: int) -> float:
    """The cost of as many particles from a Maxwellian: no split will do much better."""
    sample = np.random.default_rng(0).normal(size=(dimension, _sample_size(count)))
    edge = np.full(dimension, math.sqrt(2 * math.log(count + 1)))
    return Planner(dimension, gamma, error).choose([Outline(count, -edge, edge, sample)]).cost


def _densest_point(sample: Floats) -> Floats:
    few = sample[:, :: 1 + sample.shape[1] // 96]
    distances = np.sort(np.abs(few[:, :, None] - few[:, None]).max(axis=0), axis=1)
    return few[:, distances[:, few.shape[1] // 8].argmin()]


def _octaves(points: Floats, centre: Floats) -> Integers:
    """The biased binary exponent of each point's largest distance from the centre along an axis."""
    return np.asarray(np.abs(points - centre[:, None]).max(axis=0).view(np.int64) >> 52)

"""Choose between the direct sum and a mesh, from the data alone.

Costs are a fixed model, in nanoseconds on a typical core. No clock is read, so runs repeat.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.pairs.outline import Outline, PairDistances, sample_size
from pdlandau.collision.pairs.spectrum import SPLINE_ORDER, Splitting

_COULOMB_GAMMA = -3

# Errors were measured on random particles with γ = −3, the hardest ordinary case.
_SPLITTINGS = [
    Splitting(cutoff=1.5, degree=3, error=2e-3),
    Splitting(cutoff=2.0, degree=3, error=7e-4),
    Splitting(cutoff=2.5, degree=3, error=2e-4),
    Splitting(cutoff=3.0, degree=3, error=1e-4),
    Splitting(cutoff=3.5, degree=5, error=4e-5),
    Splitting(cutoff=4.0, degree=5, error=2e-5),
    Splitting(cutoff=5.0, degree=5, error=5e-6),
    Splitting(cutoff=6.0, degree=7, error=1.2e-6),
    Splitting(cutoff=7.0, degree=7, error=4e-7),
    Splitting(cutoff=8.0, degree=7, error=2e-7),
    Splitting(cutoff=9.5, degree=9, error=5e-8),
    Splitting(cutoff=11.0, degree=9, error=1.5e-8),
    Splitting(cutoff=13.0, degree=9, error=3e-9),
    Splitting(cutoff=15.0, degree=9, error=9e-10),
    Splitting(cutoff=20.0, degree=9, error=6e-11),
    Splitting(cutoff=28.0, degree=9, error=4e-12),
]
_CUTOFFS = np.array([splitting.cutoff for splitting in _SPLITTINGS])
_ERRORS = np.array([splitting.error for splitting in _SPLITTINGS])
_LEAST_ERROR_FACTOR = 1e-4  # A soft kernel is trusted to shrink those errors no further.

# Lengths with only small prime factors, four to an octave from 16 on.
_FFT_SIZES = np.array(
    sorted([8, 12, *(base * 2**octave for base in (16, 20, 24, 28) for octave in range(9))])
)
# Spacings that the box cannot use: a spline's width, and a hundredth to keep its far face inside.
_STENCIL = SPLINE_ORDER - 0.99
_ROUNDING_SLACK = 1e-6  # Keeps round-off from raising the longest axis to the next size.
# A mesh may have this many points, or so many for each particle. That bounds its memory.
_MESH_POINTS_ALWAYS_ALLOWED = 2**21
_MESH_POINTS_PER_PARTICLE = 2
# Between these lengths, the powers of a mesh's spacing neither underflow nor overflow.
_SHORTEST_LENGTH = 1e-60
_LONGEST_LENGTH = 1e60
_SEARCH_RADIUS = 1.6  # In cut-offs: about how far the cells that hold a particle's neighbours go.


class _Prices(NamedTuple):
    pair: float  # In the direct sum.
    near_pair: float  # Within the cut-off, with the search for it.
    mesh_point: float  # The transforms and the product.
    particle: float  # Sorting, spreading and gathering.


_PRICES = {
    2: _Prices(pair=1.0, near_pair=2.2, mesh_point=190.0, particle=250.0),
    3: _Prices(pair=1.5, near_pair=4.0, mesh_point=600.0, particle=1800.0),
}
_GENERAL_GAMMA_FACTOR = 1.8  # A pair costs this much more where r^γ takes a logarithm.
PRICE_PER_MESH = 6e5
"""What even the smallest mesh costs, in planning and in Python."""


class Costs(NamedTuple):
    """Of the parts of a mesh sum."""

    near_pairs: float
    particles: float
    transforms: float


class Mesh(NamedTuple):
    """A mesh over the box low..high."""

    low: Floats
    high: Floats
    spacing: float
    extent: tuple[int, ...]  # Points along each axis, before padding.
    splitting: Splitting
    costs: Costs

    @property
    def cutoff(self) -> float:
        """The distance within which pairs are neighbours."""
        return self.splitting.cutoff * self.spacing


class Choice(NamedTuple):
    cost: float
    mesh: Mesh | None  # None is the direct sum.


class _Candidates(NamedTuple):
    """One mesh for each of ``_FFT_SIZES``, as the size of its longest axis."""

    spacings: Floats
    extents: Integers  # (sizes, d)
    levels: Integers  # Places in ``_SPLITTINGS``.
    possible: NDArray[np.bool_]  # Whether the mesh is accurate enough, and fits in memory.


def _pair_count(counts: list[int]) -> float:
    """The pairs within one set, or between two."""
    if len(counts) == 1:
        return counts[0] ** 2 / 2
    return float(counts[0] * counts[1])


def _mesh_points(extents: Integers) -> Floats:
    return extents.prod(axis=1, dtype=float)


class Planner:
    """Plans for one γ and one allowed error. A cut-off covers the softening radius."""

    def __init__(self, dimension: int, gamma: float, error: float, softening: float = 0.0) -> None:
        self._dimension = dimension
        self._gamma = gamma
        self._error = error
        self._softening = softening
        self._prices = _PRICES[dimension]
        self._pair_factor = 1.0 if gamma == _COULOMB_GAMMA else _GENERAL_GAMMA_FACTOR

    def direct_cost(self, counts: list[int]) -> float:
        """Of the sum within one set of particles, or between two."""
        return self._prices.pair * self._pair_factor * _pair_count(counts)

    def least_mesh_cost(self, counts: list[int]) -> float:
        return PRICE_PER_MESH + self._prices.particle * sum(counts)

    def maxwellian_cost(self, count: int) -> float:
        """Of the sum within as many particles from a Maxwellian, which is the easy case."""
        return _maxwellian_cost(self._dimension, self._gamma, self._error, count)

    def choose(self, outlines: list[Outline], insist_on_mesh: bool = False) -> Choice:
        """The cheaper of the direct sum and the best mesh."""
        counts = [each.count for each in outlines]
        direct = Choice(self.direct_cost(counts), None)
        cost_to_beat = math.inf if insist_on_mesh else direct.cost
        if cost_to_beat < self.least_mesh_cost(counts):
            return direct

        low = np.minimum(outlines[0].low, outlines[-1].low)
        high = np.maximum(outlines[0].high, outlines[-1].high)
        lengths = high - low
        if not _SHORTEST_LENGTH < lengths.max() < _LONGEST_LENGTH:
            return direct

        distances = PairDistances(outlines)
        candidates = self._candidates(lengths, sum(counts), distances)
        parts = self._mesh_costs(candidates, counts, distances)
        costs = np.where(candidates.possible, parts.sum(axis=0), np.inf)
        best = int(costs.argmin())
        if costs[best] >= cost_to_beat:
            return direct
        mesh = Mesh(
            low,
            high,
            spacing=float(candidates.spacings[best]),
            extent=tuple(candidates.extents[best].tolist()),
            splitting=_SPLITTINGS[int(candidates.levels[best])],
            costs=Costs(*parts[:, best].tolist()),
        )
        return Choice(costs[best], mesh)

    def _candidates(self, lengths: Floats, count: int, distances: PairDistances) -> _Candidates:
        """The meshes that cover a box with sides of these lengths."""
        spacings = lengths.max() / (_FFT_SIZES - _STENCIL)
        needed = lengths / spacings[:, None] + _STENCIL - _ROUNDING_SLACK
        extents = _FFT_SIZES[np.searchsorted(_FFT_SIZES, needed)]
        levels = self._levels(spacings, distances)
        is_accurate = levels < len(_SPLITTINGS)
        most_points = max(_MESH_POINTS_ALWAYS_ALLOWED, _MESH_POINTS_PER_PARTICLE * count)
        fits = _mesh_points(extents) <= most_points
        levels = np.minimum(levels, len(_SPLITTINGS) - 1)
        return _Candidates(spacings, extents, levels, is_accurate & fits)

    def _levels(self, spacings: Floats, distances: PairDistances) -> Integers:
        """The first splitting that serves each spacing, or one past the last if none does."""
        # A softer kernel puts less of the sum near its singularity, where the mesh errs.
        typical = max(distances.median(), _SHORTEST_LENGTH)
        softness = max(self._gamma - _COULOMB_GAMMA, 0.0)
        error_factors = np.minimum(2 * spacings / typical, 1.0) ** softness
        allowed = self._error / np.maximum(error_factors, _LEAST_ERROR_FACTOR)
        accurate = np.searchsorted(-_ERRORS, -allowed)  # Negated, because the errors fall.
        covering = np.searchsorted(_CUTOFFS, self._softening / spacings)
        return np.maximum(accurate, covering)

    def _mesh_costs(
        self, candidates: _Candidates, counts: list[int], distances: PairDistances
    ) -> Floats:
        """The ``Costs`` of each candidate, as (3, candidates)."""
        prices = self._prices
        cutoffs = _CUTOFFS[candidates.levels] * candidates.spacings
        within = distances.share_within(cutoffs)
        # Whole cells are searched, which counts when a cluster lies just beyond the cut-off.
        searched = distances.share_within(_SEARCH_RADIUS * cutoffs)
        near_share = np.maximum(within, searched / _SEARCH_RADIUS**self._dimension)
        near_pairs = near_share * _pair_count(counts)

        for_pairs = prices.near_pair * self._pair_factor * near_pairs
        for_particles = np.full(len(cutoffs), prices.particle * sum(counts))
        for_one_mesh = prices.mesh_point * _mesh_points(candidates.extents) + PRICE_PER_MESH
        return np.array([for_pairs, for_particles, len(counts) * for_one_mesh])


@functools.lru_cache(maxsize=256)
def _maxwellian_cost(dimension: int, gamma: float, error: float, count: int) -> float:
    sample = np.random.default_rng(0).normal(size=(dimension, sample_size(count)))
    # The largest of N normal numbers is about √(2 log N).
    edge = np.full(dimension, math.sqrt(2 * math.log(count + 1)))
    return Planner(dimension, gamma, error).choose([Outline(count, -edge, edge, sample)]).cost

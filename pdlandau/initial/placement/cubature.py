"""The moments of any f, by adaptive quadrature: along each ray from its centre, and over the rays.

A ray crosses a thin ring or shell at one point, which bisection finds cheaply. What is left over
the directions is smooth, or has edges along curves. The rule is Lobatto's of five points, checked
by Simpson's on three of them. Both include a cell's ends, so no edge can hide beside its border.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from pdlandau.arrays import Floats, Integers, grid_points
from pdlandau.initial.placement.rays import FARTHEST, AffineFrame, Density, unit_vectors

_INSET = 1e-6  # Of a cell. It keeps the ends off the origin and the axes, where f may be 0/0.
_NODES = np.array([_INSET, 0.5 - math.sqrt(3 / 28), 0.5, 0.5 + math.sqrt(3 / 28), 1 - _INSET])
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_ERROR_WEIGHTS = _WEIGHTS - np.array([1, 0, 4, 0, 1]) / 6

# Radii are sinh(t), in standard deviations. The first intervals are finer in the bulk.
_FIRST_EDGES = np.append(np.linspace(0, 3, 20, endpoint=False), np.linspace(3, FARTHEST, 9))
_INTERVAL_TOLERANCE = 1e-4  # Of its ray's integral.
_MOST_BISECTIONS = 24
_MOST_INTERVALS = 200  # That a ray may bisect at once, on average. More are noise in f.
_MOST_EVALUATIONS = 3e7  # Of f, after which the cells stay as they are.
_POINTS_AT_ONCE = 60_000  # So many stay in the processor's cache.

_SCOUT_FINENESS = 256
_SCOUT_TOLERANCE = 1e-3
_SCOUTS = 12


class Effort(NamedTuple):
    first_cells: dict[int, tuple[int, int]]  # By dimension: along the polar angle and the azimuth.
    tolerance: float  # Of a cell, as a share of the whole integral.
    finenesses: tuple[int, ...]  # The first intervals are divided by the least that will do.


ROUGH = Effort({2: (1, 64), 3: (6, 12)}, 1e-3, (1, 4, 16))
FINE = Effort({2: (1, 128), 3: (12, 24)}, 4e-6, (1, 4, 16))
FINEST = Effort({2: (1, 128), 3: (8, 16)}, 2e-5, (32,))  # For a part that only some rays cross.


class _Rule(NamedTuple):
    nodes: Floats
    weights: Floats
    error_weights: Floats


LOBATTO = _Rule(_NODES, _WEIGHTS, _ERROR_WEIGHTS)
# In 2V the one polar node is the equator, and stands for the whole range of π.
POLAR_RULES = {2: _Rule(np.array([0.5]), np.array([1 / math.pi]), np.zeros(1)), 3: LOBATTO}


class Intervals(NamedTuple):
    """Pieces of rays, in t."""

    rays: Integers
    starts: Floats
    widths: Floats
    radii: Floats  # (intervals, nodes)
    integrands: Floats  # f r^(d−1) dr/dt there, times the width.


class Cells(NamedTuple):
    """Rectangles in the polar angle and the azimuth."""

    corners: Floats  # (cells, 2)
    sizes: Floats  # (cells, 2)
    ray_masses: Floats  # (cells, polar nodes, azimuthal nodes), for each unit of solid angle.
    moments: Floats  # (cells, d + 1, d + 1): the integral of f (1, x)(1, x)ᵀ.
    errors: Floats  # (cells, 2, d + 1, d + 1): of the moments, along each angle.
    roughness: Floats  # (cells, 2): the like, with no cancellation between the rows of nodes.


Parts = TypeVar("Parts", Intervals, Cells)


def _joined(pieces: list[Parts]) -> Parts:
    return type(pieces[0])(*map(np.concatenate, zip(*pieces, strict=True)))


def _chosen(parts: Parts, mask: np.ndarray) -> Parts:
    return type(parts)(*(each[mask] for each in parts))


class Tracer:
    """Integrates f along rays from the centre of a frame."""

    def __init__(self, density: Density, frame: AffineFrame, fineness: int) -> None:
        self.frame = frame
        self.peak = 0.0  # The largest f met.
        self.evaluations = 0
        self._density = density
        places = np.arange((len(_FIRST_EDGES) - 1) * fineness + 1) / fineness
        self._edges = np.interp(places, np.arange(len(_FIRST_EDGES)), _FIRST_EDGES)

    def batches(self, count: int) -> list[slice]:
        """Of so many rays, those to trace at once."""
        size = max(_POINTS_AT_ONCE // (len(self._edges) * len(_NODES)), 1)
        return [slice(first, first + size) for first in range(0, count, size)]

    def _sample(self, strides: Floats, starts: Floats, widths: Floats) -> tuple[Floats, Floats]:
        """Radii and integrands on (d, rays) strides, in (rays or 1, intervals) intervals."""
        places = starts[..., None] + widths[..., None] * _NODES
        radii = np.sinh(places)
        offsets = strides[:, :, None] * radii.reshape(len(radii), -1)
        values = self._density(offsets + self.frame.mean[:, None, None])
        self.peak = max(self.peak, values.max())
        self.evaluations += values.size
        volumes = radii ** (len(strides) - 1) * np.cosh(places) * widths[..., None]
        integrands = values.reshape(len(values), -1, len(_NODES)) * volumes
        radii = np.broadcast_to(radii, integrands.shape)
        return radii.reshape(-1, len(_NODES)), integrands.reshape(-1, len(_NODES))

    def intervals(self, directions: Floats) -> Intervals:
        """On (d, rays) unit vectors, in no order."""
        count = directions.shape[1]
        strides = self.frame.factor @ directions
        starts, widths = self._edges[:-1], np.diff(self._edges)
        fresh = Intervals(
            np.repeat(np.arange(count), len(starts)),
            np.tile(starts, count),
            np.tile(widths, count),
            *self._sample(strides, starts[None], widths[None]),
        )
        finished = []
        finished_totals = np.zeros(count)
        for _ in range(_MOST_BISECTIONS):
            watched = fresh.integrands * (1 + fresh.radii**2)
            sums = watched @ _WEIGHTS
            totals = finished_totals + np.bincount(fresh.rays, sums, count)
            is_rough = np.abs(watched @ _ERROR_WEIGHTS) > _INTERVAL_TOLERANCE * totals[fresh.rays]
            if not 0 < is_rough.sum() <= _MOST_INTERVALS * count:
                break
            finished.append(_chosen(fresh, ~is_rough))
            finished_totals += np.bincount(fresh.rays, sums * ~is_rough, count)
            rough = _chosen(fresh, is_rough)
            rays = np.tile(rough.rays, 2)
            starts = np.append(rough.starts, rough.starts + rough.widths / 2)
            widths = np.tile(rough.widths / 2, 2)
            samples = self._sample(strides[:, rays], starts[:, None], widths[:, None])
            fresh = Intervals(rays, starts, widths, *samples)
        return _joined([*finished, fresh]) if finished else fresh

    def radial_moments(self, directions: Floats) -> Floats:
        """(3, rays) integrals of f times 1, r and r²."""
        moments = np.empty((3, directions.shape[1]))
        for batch in self.batches(directions.shape[1]):
            pieces = self.intervals(directions[:, batch])
            integrands = pieces.integrands
            for row in moments:
                row[batch] = np.bincount(pieces.rays, integrands @ _WEIGHTS)
                integrands = integrands * pieces.radii
        return moments


def _scouted_fineness(
    density: Density, frame: AffineFrame, finenesses: tuple[int, ...]
) -> tuple[int, float]:
    """By how much to divide the first intervals, and the share of f that rays then still miss.

    A thin shell on top of a bulk can lie between the nodes of all rays alike. A few rays with far
    more nodes show that.
    """
    dimension = len(frame.mean)
    steps = np.arange(_SCOUTS - 2 * dimension) + 0.5
    polar = np.arccos(2 * steps / len(steps) - 1) if dimension == 3 else np.array(math.pi / 2)
    spiral = unit_vectors(polar, math.pi * (3 - math.sqrt(5)) * steps, dimension)
    scouts = np.hstack([spiral, _near_axes(dimension)])
    exact = Tracer(density, frame, _SCOUT_FINENESS).radial_moments(scouts).sum(axis=0)
    for fineness in finenesses:
        found = Tracer(density, frame, fineness).radial_moments(scouts).sum(axis=0)
        missed = np.abs(found - exact).sum() / max(exact.sum(), np.finfo(float).tiny)
        if missed <= _SCOUT_TOLERANCE:
            break
    return fineness, float(missed)


def _near_axes(dimension: int) -> Floats:
    """The directions of the axes, both ways."""
    quarter_turns = np.array([[1, 1, 1, 1, 0, 2], [0, 1, 2, 3, 0, 0]])[:, : 2 * dimension]
    polar, azimuths = math.pi / 2 * quarter_turns + _INSET
    return unit_vectors(polar, azimuths, dimension)


class Cubature:
    """f in one frame. Its moments are those of the x of that frame."""

    def __init__(self, density: Density, frame: AffineFrame, effort: Effort) -> None:
        self.frame = frame
        fineness, self._missed = _scouted_fineness(density, frame, effort.finenesses)
        self.tracer = Tracer(density, frame, fineness)
        counts = effort.first_cells[len(frame.mean)]
        size = np.array([math.pi, 2 * math.pi]) / counts
        corners = grid_points([np.arange(float(count)) for count in counts]).T * size
        self.cells = self._cells(corners, np.tile(size, (len(corners), 1)))
        self._refine(effort.tolerance)

    @property
    def mass(self) -> float:
        """The integral of f over x."""
        return float(self.cells.moments[:, 0, 0].sum())

    @property
    def error(self) -> float:
        """Of the moments. The cells' errors add up along a straight edge, and else at random."""
        errors = self.cells.errors / self.mass
        in_step = np.abs(errors.sum(axis=0)).max()
        at_random = np.sqrt((errors**2).sum(axis=(0, 1))).max()
        return float(max(in_step, at_random, self._missed))

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the covariance of x."""
        moments = self.cells.moments.sum(axis=0) / self.mass
        mean = moments[0, 1:]
        return mean, moments[1:, 1:] - np.outer(mean, mean)

    def _cells(self, corners: Floats, sizes: Floats) -> Cells:
        dimension = len(self.frame.mean)
        polar_rule = POLAR_RULES[dimension]
        polar = corners[:, :1, None] + sizes[:, :1, None] * polar_rule.nodes[:, None]
        azimuths = corners[:, 1:, None] + sizes[:, 1:, None] * _NODES
        directions = unit_vectors(polar, azimuths, dimension)
        radial = self.tracer.radial_moments(directions.reshape(dimension, -1))
        radial = radial.reshape(3, *directions.shape[1:])

        factors = np.insert(directions, 0, 1.0, axis=0)
        degrees = np.minimum(np.arange(dimension + 1), 1)
        areas = np.sin(polar) * sizes.prod(axis=1)[:, None, None]
        integrands = radial[degrees[:, None] + degrees] * factors[:, None] * (factors * areas)

        def summed(polar_weights: Floats, azimuthal_weights: Floats) -> Floats:
            return np.moveaxis(integrands @ azimuthal_weights @ polar_weights, -1, 0)

        errors = [
            summed(polar_rule.error_weights, _WEIGHTS),
            summed(polar_rule.weights, _ERROR_WEIGHTS),
        ]
        moments = summed(polar_rule.weights, _WEIGHTS)
        # Also without the sine, which would hide a narrow cone about the pole.
        levelled = integrands * (areas.mean(axis=1, keepdims=True) / areas)
        roughness = [
            np.abs(polar_rule.error_weights @ [integrands, levelled]).max(axis=0) @ _WEIGHTS,
            np.abs(integrands @ _ERROR_WEIGHTS) @ polar_rule.weights,
        ]
        largest = np.max(roughness, axis=(1, 2)).T
        return Cells(corners, sizes, radial[0], moments, np.stack(errors, axis=1), largest)

    def _refine(self, tolerance: float) -> None:
        """Halve each rough cell, across its rougher angle, until none is left."""
        for _ in range(2 * _MOST_BISECTIONS):
            roughness = self.cells.roughness
            scale = self.cells.moments.sum(axis=0).diagonal().max()
            is_rough = roughness.max(axis=1) > tolerance * scale
            is_spent = self.tracer.evaluations > _MOST_EVALUATIONS
            if is_spent or not is_rough.any():
                return
            rough = _chosen(self.cells, is_rough)
            shifts = rough.sizes / 2 * np.eye(2)[roughness[is_rough].argmax(axis=1)]
            corners = np.vstack([rough.corners, rough.corners + shifts])
            halves = self._cells(corners, np.tile(rough.sizes - shifts, (2, 1)))
            self.cells = _joined([_chosen(self.cells, ~is_rough), halves])

"""Knothe's map in spherical coordinates, which carries a weighted sample of one f to another.

Each point has three *levels* from 0 to 1: the share of the mass at smaller polar angles; at smaller
azimuths on its cone; and nearer the centre on its ray. The map takes the levels of points under the
first f, and then the points of those levels under the second. The map in Cartesian coordinates is
in Knothe, Michigan Math. J. 4 (1957) 39.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.initial.placement.cubature import LOBATTO, POLAR_RULES, Cubature
from pdlandau.initial.placement.rays import unit_vectors

# Each node of a cell stands for a part of it as wide as its weight. These are the parts' edges.
_PART_EDGES = np.append(0, LOBATTO.weights.cumsum())
_LEAST_MASS = 1e-280  # Added to a part, so that the levels rise strictly.
_STAND_IN = 1e-200  # Of a Gaussian, added so that a ray that just misses f has sane quantiles.
_LEAST_ANGULAR_SHARE = 1e-12


class Levels(NamedTuple):
    cone: Floats
    azimuth: Floats
    radial_odds: Floats  # The logarithm of the mass within over that beyond, for the far tail.


def _cumulative(masses: Floats) -> Floats:
    """From 0 to 1 at the parts' edges, along the last axis, and strictly rising."""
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


def _cone_table(cubature: Cubature) -> tuple[Floats, Floats]:
    """Values of −cos θ, in which an isotropic f is uniform, and the levels there."""
    cells = cubature.cells
    starts = cells.corners[:, :1]
    widths = cells.sizes[:, :1]
    bounds = -np.cos(starts + widths * _PART_EDGES)
    densities = cells.ray_masses @ LOBATTO.weights * cells.sizes[:, 1:]
    jumps = np.diff(densities, axis=1, prepend=0, append=0)
    edges, places = np.unique(bounds.ravel(), return_inverse=True)
    marginal = np.bincount(places, jumps.ravel()).cumsum()[:-1].clip(0)
    return edges, _cumulative(marginal * np.diff(edges))


def _azimuth_tables(cubature: Cubature, polar: Floats) -> Iterator[tuple[Integers, Floats, Floats]]:
    """For each set of cones that cross the same cells: which they are, azimuths, and levels."""
    cells = cubature.cells
    nodes = POLAR_RULES[len(cubature.frame.mean)].nodes
    starts = cells.corners[:, 0]
    widths = cells.sizes[:, 0]
    borders = np.unique(np.append(starts, math.pi).round(12))
    strips = np.searchsorted(borders[1:-1], polar)
    for strip in np.unique(strips):
        cones = np.flatnonzero(strips == strip)
        middle = borders[strip : strip + 2].mean()
        crossed = np.flatnonzero((starts < middle) & (middle < starts + widths))
        crossed = crossed[np.argsort(cells.corners[crossed, 1])]
        heights = (polar[cones, None] - starts[crossed]) / widths[crossed]
        blends = [np.interp(heights, nodes, unit) for unit in np.eye(len(nodes))]
        densities = np.einsum("pkc,cpa->kca", blends, cells.ray_masses[crossed])
        spans = cells.sizes[crossed, 1:] * LOBATTO.weights
        masses = (densities * spans).reshape(len(cones), -1)
        yield cones, np.append(0, spans.cumsum()), _cumulative(masses)


def _radial_tables(
    cubature: Cubature, directions: Floats
) -> Iterator[tuple[slice, Floats, Floats]]:
    """For each batch of rays: which they are, values of asinh r, and the odds there."""
    for batch in cubature.tracer.batches(directions.shape[1]):
        pieces = cubature.tracer.intervals(directions[:, batch])
        order = np.lexsort([pieces.starts, pieces.rays])
        counts = np.bincount(pieces.rays)
        is_used = np.arange(counts.max()) < counts[:, None]
        spans, masses = np.zeros((2, *is_used.shape, len(LOBATTO.weights)))
        spans[is_used] = pieces.widths[order, None] * LOBATTO.weights
        gaussian = pieces.radii ** (len(directions) - 1) * np.exp(-(pieces.radii**2) / 2)
        integrands = pieces.integrands + _STAND_IN * gaussian * pieces.widths[:, None]
        masses[is_used] = integrands[order] * LOBATTO.weights
        masses = masses.reshape(len(counts), -1) + _LEAST_MASS
        beyond = masses[:, ::-1].cumsum(axis=1)[:, ::-1]
        odds = np.log(masses.cumsum(axis=1)[:, :-1]) - np.log(beyond[:, 1:])
        yield batch, spans.reshape(len(counts), -1).cumsum(axis=1)[:, :-1], odds


def levels_of(cubature: Cubature, points: Floats) -> Levels:
    """Of (d, n) points in the cubature's frame."""
    radii = np.linalg.norm(points, axis=0)
    levels = Levels(*np.zeros((3, len(radii))))
    cosines = np.zeros_like(radii)
    if len(points) == 3:
        cosines = points[2] / radii
        levels.cone[:] = np.interp(-cosines, *_cone_table(cubature))
    azimuths = np.arctan2(points[1], points[0]) % (2 * math.pi)
    for cones, edges, shares in _azimuth_tables(cubature, np.arccos(cosines)):
        levels.azimuth[cones] = _by_rows(azimuths[cones], edges, shares)
    for batch, edges, odds in _radial_tables(cubature, points / radii):
        levels.radial_odds[batch] = _by_rows(np.arcsinh(radii[batch]), edges, odds)
    return levels


def points_at(cubature: Cubature, levels: Levels) -> Floats:
    """(d, n) points in the cubature's frame."""
    dimension = len(cubature.frame.mean)
    polar = np.full(len(levels.cone), math.pi / 2)
    if dimension == 3:
        edges, shares = _cone_table(cubature)
        polar = np.arccos(-np.interp(levels.cone, shares, edges))
    azimuths = np.empty_like(polar)
    for cones, edges, shares in _azimuth_tables(cubature, polar):
        azimuths[cones] = _by_rows(levels.azimuth[cones], shares, edges)
    points = unit_vectors(polar, azimuths, dimension)
    for batch, edges, odds in _radial_tables(cubature, points):
        points[:, batch] *= np.sinh(_by_rows(levels.radial_odds[batch], odds, edges))
    return points


def quantile_levels(radii: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weight within each point's radius, and beyond it. Points of one radius share these."""
    ranks = np.unique(radii.round(9), return_inverse=True)[1]
    shares = np.bincount(ranks, weights)
    within = shares.cumsum() - shares / 2
    beyond = shares[::-1].cumsum()[::-1] - shares / 2
    return within[ranks], beyond[ranks]


def isotropic_levels(points: Floats, weights: Floats) -> Levels:
    """Of a weighted sample of any isotropic f."""
    radii = np.linalg.norm(points, axis=0)
    within, beyond = quantile_levels(radii, weights)
    turns = np.arctan2(points[1], points[0]) / (2 * math.pi) % 1
    return Levels((1 - points[-1] / radii) / 2, turns, np.log(within / beyond))

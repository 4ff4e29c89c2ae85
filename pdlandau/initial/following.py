"""Make groups fit for following blobs: give flat ones a thickness, and each its κ."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.score.whitening import whiten
from pdlandau.initial.datum import MEANS, Group, Velocities, group_moments
from pdlandau.initial.placement.shapes import ball_volume

FEWEST_PARTICLES = 12
"""Of a cloud. Fewer have no shape for the blobs to follow."""

_FEWEST_FOR_DEGREES = {2: (30, 60, 100), 3: (50, 100, 200)}  # 2, 3 and 4, by dimension.

# A variance counts as zero below these shares of the largest variance, and of the squared flow.
_FLAT_IN_VARIANCE = 1e-12
_FLAT_IN_FLOW = 1e-26
_THICKNESS = 1e-6  # The variance that a flat direction gets, as a share of the scale around it.
_NEIGHBOURS = np.arange(4, 17)  # A local spacing is the mean of what each of these implies.
_MOST_PROBES = 4000
# κ over the squared measured spacing. It exceeds a lattice's, since the points may be irregular.
_MEASURED_OVERLAP = 1.2
# Of the weight, whose spacing the blobs cover. A sample of equal weights thins out in its tails.
_COVERED_SHARE = 0.9
_WIDEST_FOR_TAILS = 0.45  # Wider blobs lose more in the bulk than they gain there.
# The powers of the root of x⁴ = x + 1 give three sequences that are evenly spread together.
_STRIDES = 1.2207440846057596 ** -np.arange(1.0, 4.0)


class ShapelessError(ValueError):
    """A group has no spread, and there is nothing around it to take a scale from."""


@dataclass(frozen=True)
class _Thickened:
    flat: Velocities
    stretches: Floats  # (sites, d, d): zero but along the flat directions.
    standard: Floats  # (d, n)

    def __call__(self, sites: slice, particles: slice) -> Floats:
        return self.flat(sites, particles) + self.stretches[sites] @ self.standard[:, particles]


class _Spread(NamedTuple):
    """By site."""

    flows: Floats
    variances: Floats  # Along the principal axes, the largest last; 0 where that is round-off.
    axes: Floats


def _spread(group: Group) -> _Spread:
    flows, covariances = group_moments(group)
    variances, axes = np.linalg.eigh(covariances)
    round_off = _FLAT_IN_VARIANCE * variances[:, -1] + _FLAT_IN_FLOW * np.square(flows).sum(axis=1)
    return _Spread(flows, variances * (variances > round_off[:, None]), axes)


def _scales(own: int, spreads: list[_Spread], masses: list[Floats]) -> Floats:
    """By site: the group's own largest variance, or else the least that another could give it."""
    reachable = np.array(
        [
            other.variances[:, -1] * mass / masses[own]
            + ((other.flows - spreads[own].flows) ** 2).sum(axis=1)
            for other, mass in zip(spreads, masses, strict=True)
        ]
    )
    least = np.where(reachable > 0, reachable, np.inf).min(axis=0)
    return np.where(reachable[own] > 0, reachable[own], least)


def _even_normals(weights: Floats, dimension: int) -> Floats:
    """(d, n) evenly spread normal numbers, of zero mean and unit variance under the weights."""
    uniform = (0.5 + _STRIDES[:dimension, None] * np.arange(1, len(weights) + 1)) % 1
    normals = special.ndtri(uniform)
    normals -= (normals @ weights)[:, None]
    spreads = np.sqrt(normals**2 @ weights)
    if not spreads.all():  # One particle has all the weight.
        raise ShapelessError
    return normals / spreads[:, None]


def _thickened(group: Group, spread: _Spread, scales: Floats) -> Group:
    """Particles that lie in one plane could never leave it, as no direction is preferred."""
    if spread.variances.all():
        return group
    if not np.isfinite(scales).all():
        raise ShapelessError
    widths = np.sqrt(_THICKNESS * scales)[:, None] * (spread.variances == 0)
    stretches = np.einsum("lak,lk,lbk->lab", spread.axes, widths, spread.axes)
    standard = group.standard
    if standard is None:
        standard = _even_normals(group.weights, spread.flows.shape[1])
    return group._replace(velocities=_Thickened(group.velocities, stretches, standard))


def distinct_particles(whitened: Floats, weights: Floats) -> tuple[Integers, Floats]:
    """Repeated particles are one of greater weight. Return the first of each, and that weight."""
    _, firsts, places = np.unique(whitened.round(9), axis=1, return_index=True, return_inverse=True)
    return firsts.astype(np.int64), np.bincount(places.ravel(), weights).astype(float)


def _measured_kappa(group: Group) -> float:
    """From the distances between neighbours."""
    from scipy.spatial import KDTree  # Slow to import, and lattices have no need of it.

    points = whiten(group.velocities(slice(MEANS, None), slice(None))[0], group.weights).points
    dimension = len(points)
    firsts, weights = distinct_particles(points, group.weights)
    distinct = points[:, firsts].T.round(9)
    neighbours = _NEIGHBOURS[len(distinct) > _NEIGHBOURS]
    if not len(neighbours):
        return 1.0

    levels = (np.arange(_MOST_PROBES) + 0.5) / _MOST_PROBES
    probes = distinct[np.searchsorted(weights.cumsum(), levels * weights.sum())]
    # The nearest point of all is the probe itself.
    distances = KDTree(distinct).query(probes, neighbours + 1)[0]
    cell_volumes = (ball_volume(1, dimension) * distances**dimension / neighbours).mean(axis=1)
    volumes = np.quantile(cell_volumes, [0.5, _COVERED_SHARE])
    for_bulk, for_tails = _MEASURED_OVERLAP * volumes ** (2 / dimension)
    return float(f"{max(for_bulk, min(for_tails, _WIDEST_FOR_TAILS)):.6g}")


def score_degree(group: Group, highest: int) -> int:
    """The highest degree that the group's distinct particles can bear without stalling."""
    (points,) = group.velocities(slice(MEANS, None), slice(None))
    count = len(np.unique(_STRIDES[: len(points)] @ points))  # Only repeats agree along this line.
    return 1 + sum(count >= fewest for fewest in _FEWEST_FOR_DEGREES[len(points)][: highest - 1])


def fit_for_following(groups: list[Group], masses: list[Floats]) -> list[Group]:
    """All groups of a case, and each one's mass by site. Raises ShapelessError."""
    spreads = [_spread(group) for group in groups]
    fitted = []
    for k, flat in enumerate(groups):
        group = _thickened(flat, spreads[k], _scales(k, spreads, masses))
        fitted.append(group._replace(kappa=group.kappa or _measured_kappa(group)))
    return fitted

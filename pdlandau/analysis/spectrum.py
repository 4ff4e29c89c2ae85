"""The energy spectrum dn/dE, rebuilt from the particles' speeds.

The blobs of f are far wider than a thin shell or a beam is in speed. So each speed is blurred by
an isotropic Gaussian of its own width: κ times the variance of the shifted Maxwellian that has the
cloud's spread in energy. As for f, the speeds first shrink so that the blur leaves such a
Maxwellian as it is, and with G for that map, 2 G − G² removes the leading bias.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pdlandau.analysis.stored_run import StoredRun
from pdlandau.arrays import Floats
from pdlandau.chaos.statistic import Statistic
from pdlandau.collision.scheme import PARTICLES, Cloud
from pdlandau.errors import InputError
from pdlandau.plasma.maxwellian import speed_density

_DEFAULT_POINTS = 400
_REACH = 5.5  # Of the default grid beyond the bulk, in standard deviations of the speed.
_NEGLECTED_SHARE = 1e-4  # Of a cloud's particles, which may be faster than that grid reaches.
_NARROWEST = 1e-3  # Of the speed, so that particles of one energy give a line that can be seen.
_SPEED_BINS = 2000
_TARGETS_AT_ONCE = 16  # So that their table over the speeds stays in the cache.


@dataclass(frozen=True)
class Spectrum:
    energies: Floats
    statistic: Statistic  # Of dn/dE.

    @property
    def mean(self) -> Floats:
        return np.asarray(self.statistic.mean)

    @property
    def variance(self) -> Floats:
        return np.asarray(self.statistic.variance)


def _thickness(squares: Floats, weights: Floats, dimension: int) -> float:
    """The variance s², from |v|². It is exact for a Maxwellian at rest, and for a thin shell."""
    mean = float(weights @ squares)
    relative = min(dimension / 2 * float(weights @ (squares / mean - 1) ** 2), 1.0)
    return float(mean * max(relative * (1 + relative) / (2 * dimension), _NARROWEST**2))


def _binned(speeds: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Fewer speeds: the mean of each bin, which is far narrower than a blob."""
    if len(speeds) <= _SPEED_BINS:
        return speeds, weights
    edges = np.quantile(speeds, np.linspace(0, 1, _SPEED_BINS, endpoint=False))
    bins = np.searchsorted(edges, speeds, side="right")
    totals = np.bincount(bins, weights).astype(float)
    filled = totals > 0
    return np.bincount(bins, weights * speeds)[filled] / totals[filled], totals[filled]


def _from_particles(cloud: Cloud, kappa: float, targets: Floats) -> Floats:
    dimension = len(cloud.points)
    squares = (cloud.points**2).sum(axis=0)
    mean_square = cloud.weights @ squares
    thickness = _thickness(squares, cloud.weights, dimension)
    speeds, weights = _binned(np.sqrt(squares), cloud.weights)

    def shrunk_and_blurred(times: int) -> Floats:
        kept = (1 + kappa) ** -times
        blur = (1 - kept) * thickness
        shrunk = math.sqrt(kept) * speeds
        # The shift that keeps the energy. It is 0 for a Maxwellian at rest.
        mean = weights @ shrunk
        missing = (1 - kept) * mean_square - dimension * blur
        centres = shrunk + math.sqrt(mean**2 + max(missing, 0.0)) - mean
        blocks = np.array_split(targets[:, None], 1 + len(targets) // _TARGETS_AT_ONCE)
        sums = [speed_density(block, centres, blur, dimension) @ weights for block in blocks]
        return np.concatenate(sums)

    return 2 * shrunk_and_blurred(1) - shrunk_and_blurred(2)


def _per_energy(cloud: Cloud, following: bool, energies: Floats) -> Floats:
    speeds = np.sqrt(2 * energies / cloud.mass)
    # In 2V the spectrum has a limit at rest, which a tiny speed finds.
    speeds = np.maximum(speeds, 1e-9 * np.sqrt(cloud.energy))
    if cloud.model == PARTICLES:
        kappa = cloud.blob_variance
        if not following:
            kappa /= max(float(cloud.variance), kappa)
        per_speed = _from_particles(cloud, kappa, speeds)
    else:
        flow = np.linalg.norm(cloud.flow, axis=0, keepdims=True)
        per_speed = speed_density(speeds, flow, float(cloud.variance), len(cloud.points))
    return cloud.density * per_speed / (cloud.mass * speeds)


def _highest_energy(cloud: Cloud) -> float:
    squares = (cloud.points**2).sum(axis=0)
    thickness = _thickness(squares, cloud.weights, len(cloud.points))
    bulk = math.sqrt(cloud.weights @ squares) + _REACH * math.sqrt(thickness) / 2
    tail = np.quantile(squares, 1 - _NEGLECTED_SHARE, weights=cloud.weights, method="inverted_cdf")
    return float(cloud.mass / 2 * max(bulk, math.sqrt(tail) + math.sqrt(thickness)) ** 2)


def spectrum(run: StoredRun, t: float, species: str | None, energies: ArrayLike | None) -> Spectrum:
    number = run.species_number(species)
    if energies is None:
        clouds = (cloud for sample in run.node_samples(t) for cloud in sample.of_species(number))
        # Even in the speed, since the spectrum starts as √E.
        grid = max(map(_highest_energy, clouds)) * np.linspace(0, 1, _DEFAULT_POINTS) ** 2
    else:
        grid = np.atleast_1d(np.asarray(energies, dtype=float))
        if grid.ndim != 1 or not (np.isfinite(grid) & (grid >= 0)).all():
            raise InputError("energies: give a list of finite energies, of 0 or more.")
    values = [
        sum(_per_energy(cloud, sample.following, grid) for cloud in sample.of_species(number))
        for sample in run.node_samples(t)
    ]
    return Spectrum(grid, Statistic(run.expansion, np.array(values)))

"""f of a stored run, at points and on grids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pdlandau.analysis.blobs import from_fixed_blobs, from_following_blobs
from pdlandau.analysis.quantity import Records
from pdlandau.analysis.stored_run import Sample, StoredRun
from pdlandau.arrays import Floats, grid_points
from pdlandau.chaos.statistic import Statistic
from pdlandau.errors import InputError

# Of the peak of f.
_GRID_ERROR = 1e-6
_POINT_ERROR = 1e-13
_BULK_REACH = 4.5  # In thermal speeds.


@dataclass(frozen=True)
class GridDensity:
    """f, or one of its marginals, on a tensor grid."""

    axes: list[Floats]
    statistic: Statistic

    @property
    def mean(self) -> Floats:
        return np.asarray(self.statistic.mean)

    @property
    def variance(self) -> Floats:
        return np.asarray(self.statistic.variance)


def _rebuilt(
    run: StoredRun,
    sample: Sample,
    kept: list[int],
    targets: Floats,
    species: str | None,
    debias: bool,
    error: float,
) -> Floats:
    """The marginal of the ``kept`` components, at (k, K) targets."""
    clouds = run.clouds
    chosen = run.species_number(species)
    total = np.zeros(targets.shape[1])
    for k, (own, members) in enumerate(zip(clouds.species, clouds.slices, strict=True)):
        if chosen not in (None, own):
            continue
        points = sample.velocities[members, kept].T
        weights = clouds.weights[members]
        if kappa := float(clouds.kappas[k]):
            shape = from_following_blobs(points, weights, targets, kappa, debias, error)
        else:
            epsilon = float(sample.parameters.epsilons[0, own])
            shape = from_fixed_blobs(points, weights, targets, epsilon, debias, error)
        total += sample.parameters.densities[0, own] * sample.fractions[k] * shape
    return total


def at_points(
    run: StoredRun, sample: Sample, points: ArrayLike, species: str | None, debias: bool
) -> Floats:
    targets = np.atleast_2d(np.asarray(points, dtype=float))
    if targets.shape[1:] != (run.dimension,) or not np.isfinite(targets).all():
        raise InputError(
            f"points: the shape is {targets.shape}. Give finite points, as (K, {run.dimension})."
        )
    every_axis = list(range(run.dimension))
    return _rebuilt(run, sample, every_axis, targets.T, species, debias, _POINT_ERROR)


def on_grid(
    run: StoredRun,
    t: float,
    kept: list[int],
    axes: Sequence[ArrayLike],
    species: str | None,
    debias: bool,
) -> GridDensity:
    lines = [np.asarray(axis, dtype=float) for axis in axes]
    are_lines = all(line.ndim == 1 and np.isfinite(line).all() for line in lines)
    if len(lines) != len(kept) or not are_lines:
        raise InputError(
            f"axes: they do not form a grid. Give a list of {len(kept)} arrays of finite "
            "velocities."
        )
    targets = grid_points(lines)
    values = [
        _rebuilt(run, sample, kept, targets, species, debias, _GRID_ERROR)
        for sample in run.node_samples(t)
    ]
    return GridDensity(lines, Statistic(run.expansion, np.reshape(values, (-1, *map(len, lines)))))


def bulk(records: Records, node_weights: Floats) -> tuple[Floats, float]:
    """The centre and half-width of a cube that holds the species' bulk at all times."""
    chosen = slice(None) if records.species is None else [records.species]
    blobs = records.parameters.epsilons[..., None]
    variances = (records["temperature"] / records.masses[..., None] + blobs)[:, :, chosen]
    flows = records.flows[:, :, chosen]
    centres = np.einsum("l,rlsa->rsa", node_weights, flows)
    squares = np.einsum("l,rlsa->rsa", node_weights, variances + (flows - centres[:, None]) ** 2)
    reaches = _BULK_REACH * np.sqrt(np.abs(squares))
    low = (centres - reaches).min(axis=(0, 1))
    high = (centres + reaches).max(axis=(0, 1))
    return (low + high) / 2, float((high - low).max()) / 2

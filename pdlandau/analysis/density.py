"""f of a stored run, at points and on grids."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from pdlandau.analysis.blend import Blend, from_fixed_blobs, from_following_blobs
from pdlandau.analysis.quantity import Records
from pdlandau.analysis.stored_run import PlasmaState, StoredRun
from pdlandau.analysis.thermal_peak import with_thermal_peaks
from pdlandau.arrays import Floats, grid_points
from pdlandau.chaos.statistic import Statistic
from pdlandau.collision.scheme import PARTICLES

GRID_SIDES = {1: 241, 2: 121, 3: 41}  # Of a default grid, by its number of axes.
_GRID_ERROR = 1e-6  # Of the peak of f.
_BULK_REACH = 4.5  # In thermal speeds.


@dataclass(frozen=True)
class GridDensity:
    """f, or one of its marginals, as a ``statistic`` on the grid of the velocities ``axes``."""

    axes: list[Floats]
    statistic: Statistic

    @property
    def mean(self) -> Floats:
        """E[f] over the uncertain inputs, with the grid's shape."""
        return np.asarray(self.statistic.mean)

    @property
    def variance(self) -> Floats:
        """Var[f] over the uncertain inputs, with the grid's shape."""
        return np.asarray(self.statistic.variance)

    @property
    def particle_error(self) -> Floats | None:
        """The estimated error of ``mean`` from the particles and the time steps, or None."""
        return cast(Floats | None, self.statistic.particle_error)


def without_gaps(values: Floats, deviations: Floats) -> Floats:
    """Two estimates of f cross each other. So the last deviation spreads the largest over f."""
    sizes = np.abs(values).mean(axis=0)
    shape = np.sqrt(sizes / (sizes.max(initial=0.0) or 1.0))
    return np.array([*deviations[:-1], np.abs(deviations).max(initial=0.0) * shape])


def _gaussian(flow: Floats, variance: float, targets: Floats) -> Floats:
    squares = ((targets - flow[:, None]) ** 2).sum(axis=0)
    return np.exp(-squares / (2 * variance)) / (2 * np.pi * variance) ** (len(flow) / 2)


def rebuilt(
    run: StoredRun,
    sample: PlasmaState,
    species: str | None,
    views: list[tuple[list[int], Floats]],
    debias: bool,
    error: float,
) -> list[Floats]:
    """For each view, the marginal of its k components at its (k, K) targets."""
    if debias:
        sample = with_thermal_peaks(run, sample)
    from_blobs = from_following_blobs if sample.following else from_fixed_blobs
    totals = [np.zeros(targets.shape[1]) for _, targets in views]
    for cloud in sample.of_species(run.species_number(species)):
        if not cloud.density:
            continue
        blend = Blend(cloud) if cloud.model == PARTICLES and sample.following and debias else None
        for total, (kept, targets) in zip(totals, views, strict=True):
            if blend:
                shape = blend.marginal(kept, targets, error)
            elif cloud.model != PARTICLES:
                shape = _gaussian(cloud.flow[kept], float(cloud.variance), targets)
            else:
                particles = (cloud.points[kept], cloud.weights)
                shape = from_blobs(*particles, targets, cloud.blob_variance, debias, error)
            total += cloud.density * shape
    return totals


def on_grids(
    run: StoredRun,
    t: float,
    species: str | None,
    grids: list[tuple[list[int], list[Floats]]],
    debias: bool = True,
) -> list[Floats]:
    """For each grid of components and their axes, the marginal by node. They share one fit."""
    views = [(kept, grid_points(lines)) for kept, lines in grids]
    by_node = [
        rebuilt(run, sample, species, views, debias, _GRID_ERROR) for sample in run.node_samples(t)
    ]
    return [
        np.reshape([each[k] for each in by_node], (-1, *map(len, lines)))
        for k, (_, lines) in enumerate(grids)
    ]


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

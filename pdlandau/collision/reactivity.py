"""The fusion reactivity ⟨σv⟩ = Σ_ij w_i w_j σ(E_ij) |v_i − v_j| of two clouds, at a batch."""

import functools

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import PARTICLES, Cloud
from pdlandau.plasma.fusion import Branch
from pdlandau.plasma.maxwellian import speed_density

_TABLE_SIZE = 2**15  # Of σv over the relative speeds, up to four times that of the highest energy.
_TABLE_REACH = 4
_CENTRES = 48  # At which a Maxwellian's mean of σv is tabulated, for a spline through them.
# In thermal speeds. A plasma of 10 eV still has its Gamow peak within this.
_MAXWELLIAN_OFFSETS = np.linspace(-12, 12, 241)
_TINY = 1e-300


class _Rates:
    """σv, by the relative speed in units of ``spacing``."""

    def __init__(self, reduced_mass: float, branches: tuple[Branch, ...]) -> None:
        highest = max(branch.highest_energy for branch in branches)
        self.spacing = _TABLE_REACH * np.sqrt(2 * highest / reduced_mass) / _TABLE_SIZE
        speeds = self.spacing * np.arange(_TABLE_SIZE + 2.0)
        energies = reduced_mass / 2 * speeds**2
        self.table = speeds * sum(branch.cross_section(energies) for branch in branches)
        self._logarithms = np.log(np.maximum(self.table, _TINY))

    def __call__(self, speeds: Floats) -> Floats:
        places = np.fmin(speeds / self.spacing, _TABLE_SIZE)
        cells = places.astype(np.int64)
        below = self._logarithms[cells]
        return np.exp(below + (places - cells) * (self._logarithms[cells + 1] - below))


_rates = functools.lru_cache(maxsize=64)(_Rates)


def _between_particles(first: Cloud, second: Cloud, rates: _Rates) -> Floats:
    from pdlandau.collision.pairs.average import pair_average  # It loads numba.

    own = first.points / rates.spacing
    weights = first.weights
    if orbits := first.orbits:
        own = own[..., orbits.order[orbits.edges[:-1]]]
        weights = weights[orbits.order[orbits.edges[:-1]]] * np.diff(orbits.edges)
    by_node = zip(np.ascontiguousarray(own), second.points / rates.spacing, strict=True)
    return np.array(
        [
            pair_average(a, weights, np.ascontiguousarray(b), second.weights, rates.table)
            for a, b in by_node
        ]
    )


def _over_maxwellian(centres: Floats, variances: Floats, rates: _Rates) -> Floats:
    """The mean rate for relative velocities that are normal about each of the (nodes, K) speeds."""
    variances = variances[:, None, None]
    speeds = np.maximum(centres[..., None] + np.sqrt(variances) * _MAXWELLIAN_OFFSETS, 0.0)
    integrand = rates(speeds) * speed_density(speeds, centres[..., None], variances, 3)
    return np.asarray(np.trapezoid(integrand, speeds))


def _in_maxwellian(cloud: Cloud, target: Cloud, rates: _Rates) -> Floats:
    from scipy.interpolate import CubicSpline  # Slow to import.

    speeds = np.linalg.norm(cloud.points - target.flow[..., None], axis=1)
    # The knots thin out in a far tail, so that they stay dense where the rate is steep.
    typical = (speeds @ cloud.weights)[:, None] + rates.spacing
    scaled = np.arcsinh(speeds / typical)
    slowest = scaled.min(axis=1, keepdims=True)
    spans = np.ptp(scaled, axis=1, keepdims=True) + rates.spacing / typical
    knots = np.linspace(0, 1, _CENTRES)
    table = _over_maxwellian(typical * np.sinh(slowest + spans * knots), target.variance, rates)
    cubics = CubicSpline(knots, np.log(np.maximum(table, _TINY)), axis=1).c
    places = (scaled - slowest) / spans
    cells = (places * (_CENTRES - 1)).astype(np.int64)
    own = cubics[:, cells, np.arange(len(speeds))[:, None]]
    return np.asarray(np.exp(np.polyval(own, places - knots[cells])) @ cloud.weights)


def reactivities(first: Cloud, second: Cloud, branches: list[Branch]) -> Floats:
    """By node. Fuels are known by their nuclei, so all nodes take the first node's masses."""
    rates = _rates(float(1 / (1 / first.mass[0] + 1 / second.mass[0])), tuple(branches))
    if second.model == PARTICLES:
        first, second = second, first
    if second.model == PARTICLES:
        return _between_particles(first, second, rates)
    if first.model == PARTICLES:
        return _in_maxwellian(first, second, rates)
    drifts = np.linalg.norm(first.flow - second.flow, axis=1, keepdims=True)
    return _over_maxwellian(drifts, first.variance + second.variance, rates)[:, 0]

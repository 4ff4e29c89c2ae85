"""The fusion reactivity ⟨σv⟩ = Σ_ij w_i w_j σ(E_ij) |v_i − v_j| of two species."""

import itertools
import math
import warnings
from collections.abc import Callable

import numpy as np

from pdlandau.analysis.stored_run import StoredRun
from pdlandau.arrays import Floats
from pdlandau.collision.scheme import PARTICLES, Cloud
from pdlandau.errors import InputError, PdlandauWarning
from pdlandau.plasma.constants import MASS_UNIT
from pdlandau.plasma.fusion import REACTIONS, Branch, fuel, named_fuel
from pdlandau.plasma.maxwellian import speed_density

_TABLE_SIZE = 20_000  # Of σv over the relative speeds of two clouds of particles.
_CENTRES = 400  # At which a Maxwellian's mean of σv is tabulated.
# In thermal speeds. A plasma of 10 eV still has its Gamow peak within this.
_MAXWELLIAN_OFFSETS = np.linspace(-12, 12, 241)

Rate = Callable[[Floats], Floats]


def _fuels(run: StoredRun) -> list[str | None]:
    """By species. One whose mass or charge is uncertain must be the same fuel at every node."""
    masses = run.parameters.masses.T / MASS_UNIT
    found = []
    species = (run.case.species or {}).values()
    for each, own_masses, charges in zip(species, masses, run.parameters.charges.T, strict=False):
        if each.particle:  # By mass and charge alone, He-3 1+ would pass for a triton.
            found.append(named_fuel(each.particle))
            continue
        names = {fuel(own_masses.min(), charges.min()), fuel(own_masses.max(), charges.max())}
        found.append(names.pop() if len(names) == 1 else None)
    return found


def _branches(first: str | None, second: str | None) -> dict[str, Branch]:
    key = (first or "", second or "")
    return REACTIONS.get(key) or REACTIONS.get(key[::-1]) or {}


def reacting_pairs(run: StoredRun) -> list[tuple[str, str]]:
    """The pairs of species that fuse."""
    named = list(zip(run.species, _fuels(run), strict=False))
    pairs = itertools.combinations_with_replacement(named, 2)
    return [(a, b) for (a, first), (b, second) in pairs if _branches(first, second)]


def _between_particles(first: Cloud, second: Cloud, rate: Rate) -> float:
    from pdlandau.collision.pairs.average import pair_average  # It loads numba.

    centred = [cloud.points - first.flow[:, None] for cloud in (first, second)]
    reach = sum(np.linalg.norm(points, axis=0).max() for points in centred)
    spacing = float(reach) / _TABLE_SIZE or 1.0
    own, other = (np.ascontiguousarray(points / spacing) for points in centred)
    table = rate(spacing * np.arange(_TABLE_SIZE + 2.0))
    return pair_average(own, first.weights, other, second.weights, table)


def _over_maxwellian(centres: Floats, variance: float, rate: Rate) -> Floats:
    """The mean rate for relative velocities that are normal about each of these speeds."""
    width = math.sqrt(variance)
    speeds = np.maximum(centres[:, None] + width * _MAXWELLIAN_OFFSETS, 0.0)
    integrand = rate(speeds) * speed_density(speeds, centres[:, None], variance, 3)
    return np.asarray(np.trapezoid(integrand, speeds, axis=1))


def _of_clouds(first: Cloud, second: Cloud, branches: list[Branch]) -> float:
    reduced_mass = 1 / (1 / first.mass + 1 / second.mass)

    def rate(speeds: Floats) -> Floats:
        energies = reduced_mass / 2 * speeds**2
        return speeds * sum(branch.cross_section(energies) for branch in branches)

    mean_energy = reduced_mass * (first.energy + second.energy - first.flow @ second.flow)
    if mean_energy > (highest := min(branch.highest_energy for branch in branches)):
        message = f"the reactivity is extrapolated: its cross-section holds up to {highest:.3g} eV."
        warnings.warn(message, PdlandauWarning, stacklevel=1)

    if second.model == PARTICLES:
        first, second = second, first
    if second.model == PARTICLES:
        return _between_particles(first, second, rate)
    if first.model != PARTICLES:
        drift = np.linalg.norm(first.flow - second.flow, axis=0, keepdims=True)
        return float(_over_maxwellian(drift, float(first.variance + second.variance), rate)[0])
    speeds = np.linalg.norm(first.points - second.flow[:, None], axis=0)
    centres = np.linspace(speeds.min(), speeds.max(), _CENTRES)
    table = _over_maxwellian(centres, float(second.variance), rate)
    logarithms = np.log(np.maximum(table, np.finfo(float).tiny))
    return float(first.weights @ np.exp(np.interp(speeds, centres, logarithms)))


def reactivity(first: str, second: str, branch: str | None, run: StoredRun, t: float) -> Floats:
    """By node."""
    a = run.species_number(first)
    b = run.species_number(second)
    fuels = _fuels(run)
    known = {} if a is None or b is None else _branches(fuels[a], fuels[b])
    if not known:
        raise InputError(
            f"reactivity: '{first}' and '{second}' do not fuse. The reactions are those of D "
            "with D, T and He-3. Name each as a particle, or give its nucleus' mass and charge."
        )
    if branch is not None and branch not in known:
        raise InputError(f"branch: {branch!r} is none of this reaction's: {', '.join(known)}.")
    branches = [known[branch]] if branch else list(known.values())

    values = []
    for sample in run.node_samples(t):
        pairs = itertools.product(sample.of_species(a), sample.of_species(b))
        by_pair = [_of_clouds(*pair, branches) for pair in pairs]
        values.append(np.outer(sample.shares(a), sample.shares(b)).ravel() @ by_pair)
    return np.array(values)

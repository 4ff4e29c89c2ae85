"""The fusion reactivity ⟨σv⟩ of two species of a stored run."""

import itertools
import warnings

import numpy as np

from pdlandau.analysis.stored_run import StoredRun
from pdlandau.arrays import Floats
from pdlandau.collision.reactivity import reactivities
from pdlandau.collision.scheme import Cloud
from pdlandau.errors import InputError, PdlandauWarning
from pdlandau.plasma.constants import MASS_UNIT
from pdlandau.plasma.fusion import Branch, branches_of, named_nucleus, nucleus_of


def _fuels(run: StoredRun) -> list[str | None]:
    """By species. One whose mass or charge is uncertain must be the same fuel at every node."""
    masses = run.parameters.masses.T / MASS_UNIT
    found = []
    species = (run.case.species or {}).values()
    for each, own_masses, charges in zip(species, masses, run.parameters.charges.T, strict=False):
        if each.particle:  # By mass and charge alone, He-3 1+ would pass for a triton.
            found.append(named_nucleus(each.particle))
            continue
        names = {nucleus_of(end(own_masses), end(charges)) for end in (min, max)}
        found.append(names.pop() if len(names) == 1 else None)
    return found


def reacting_pairs(run: StoredRun) -> list[tuple[str, str]]:
    """The pairs of species that fuse."""
    named = list(zip(run.species, _fuels(run), strict=False))
    pairs = itertools.combinations_with_replacement(named, 2)
    return [(a, b) for (a, first), (b, second) in pairs if branches_of(first, second)]


def _of_clouds(first: Cloud, second: Cloud, branches: list[Branch]) -> float:
    reduced_mass = 1 / (1 / first.mass + 1 / second.mass)
    mean_energy = reduced_mass * (first.energy + second.energy - first.flow @ second.flow)
    if mean_energy > (highest := min(branch.highest_energy for branch in branches)):
        message = f"the reactivity is extrapolated: its cross-section holds up to {highest:.3g} eV."
        warnings.warn(message, PdlandauWarning, stacklevel=1)
    return float(reactivities(first.at(None), second.at(None), branches)[0])


def reactivity(first: str, second: str, branch: str | None, run: StoredRun, t: float) -> Floats:
    """By node."""
    a = run.species_number(first)
    b = run.species_number(second)
    fuels = _fuels(run)
    known = {} if a is None or b is None else branches_of(fuels[a], fuels[b])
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
        shares = np.outer(sample.shares(a), sample.shares(b)).ravel()
        weighted = zip(shares, pairs, strict=True)
        values.append(sum(share * _of_clouds(*pair, branches) for share, pair in weighted if share))
    return np.array(values)

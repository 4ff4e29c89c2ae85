"""The physical numbers of a case at given values of the inputs, checked for their ranges."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.schema import Case, Collision
from pdlandau.case.species import Member
from pdlandau.chaos.expansion import Expansion
from pdlandau.errors import InputError
from pdlandau.keys.sites import Sites
from pdlandau.plasma.constants import ATOMIC_MASS, CHARGE, MASS_UNIT, PERMITTIVITY
from pdlandau.plasma.coulomb_log import require_symmetric

# Far below any particle's number, and far above that number in SI units.
_LEAST_MASS = 1e-10
_LEAST_CHARGE = 1e-9


def _describe(expansion: Expansion, site: int) -> str:
    return expansion.describe_node(site) if site < expansion.node_count else "the inputs' means"


def sites_of(expansion: Expansion, with_means: bool = False) -> Sites:
    """The nodes, and after them perhaps the inputs' means."""
    points = np.vstack([expansion.nodes, expansion.means]) if with_means else expansion.nodes
    return Sites(expansion.names, points, functools.partial(_describe, expansion))


def at_start(case: Case, sites: Sites) -> Sites:
    """The sites, where the time and the signals have their first values."""
    return sites.at_time(0.0, case.clock.at(0.0))


def mass_unit(case: Case) -> float:
    """What turns the case's masses into those for which m v² is a temperature.

    A plasma is solved with masses in eV/(m/s)². The solver has no scale of its own, so
    velocities, densities and times then stay in SI.
    """
    return MASS_UNIT if case.plasma else 1.0


def masses(case: Case, member: Member, sites: Sites) -> Floats:
    return sites.positive(f"{member.prefix}mass", member.mass) * mass_unit(case)


def _charges(member: Member, sites: Sites) -> Floats:
    if member.charge is None:
        return np.zeros(sites.count)
    return sites.finite(f"{member.prefix}charge", member.charge)


def refuse_si_units(member: Member, sites: Sites) -> None:
    """Of a plasma's species."""
    mass = sites.positive(f"{member.prefix}mass", member.mass).max()
    if mass < _LEAST_MASS:
        raise InputError(
            f"{member.prefix}mass: {mass:.4g} looks like kg, but masses are in atomic mass units "
            f"(u). Give {mass / ATOMIC_MASS:.4g}, or name a particle."
        )
    charge = max(_charges(member, sites), key=abs)
    if 0 < abs(charge) < _LEAST_CHARGE:
        raise InputError(
            f"{member.prefix}charge: {charge:.4g} looks like coulombs, but charges are in units "
            f"of the elementary charge e. Give {charge / CHARGE:.3g}, or name a particle."
        )


@dataclass(frozen=True)
class Parameters:
    """By site, and then by species."""

    gamma: Floats
    strengths: Floats  # B. A plasma's is still to be multiplied by its Coulomb logarithm.
    masses: Floats
    charges: Floats
    densities: Floats
    epsilons: Floats  # Of fixed blobs; 0 for following ones.

    def at(self, sites: slice) -> "Parameters":
        return Parameters(*(values[sites] for values in vars(self).values()))


def _collision(case: Case, sites: Sites, charges: Floats) -> tuple[Floats, Floats]:
    """γ and B."""
    if case.plasma:
        unit = CHARGE**2 / (8 * math.pi * PERMITTIVITY**2)
        return np.full(sites.count, -3.0), unit * (charges[:, :, None] * charges[:, None]) ** 2
    assert case.collision
    gamma = sites.between("collision.gamma", case.collision.gamma, -case.dimension - 1, 1)
    return gamma, given_strengths(case.collision, sites)


def given_strengths(collision: Collision, sites: Sites) -> Floats:
    key = "collision.strength"
    rows = [[sites.between(key, each, 0, math.inf) for each in row] for row in collision.strength]
    strengths = np.moveaxis(np.array(rows), 2, 0)
    require_symmetric(key, strengths)
    return strengths


def _epsilons(member: Member, sites: Sites) -> Floats:
    if member.mesh.epsilon is None:
        return np.zeros(sites.count)
    return sites.positive(member.scheme_key("epsilon"), member.mesh.epsilon)


def evaluate_parameters(case: Case, sites: Sites) -> Parameters:
    """The parameters of a resolved case, in which every default has been filled in."""
    members = case.members
    sites = at_start(case, sites)
    densities = np.column_stack([member.densities(sites) for member in members])
    if not densities.any(axis=1).all() and not any(case.changing_densities):
        where = sites.where(int(densities.any(axis=1).argmin()))
        raise InputError(
            f"{members[0].prefix}initial.density: 0 is out of range{where}, as it leaves nothing "
            "to collide with. Give one species a positive density."
        )
    charges = np.column_stack([_charges(member, sites) for member in members])
    gamma, strengths = _collision(case, sites, charges)
    return Parameters(
        gamma=gamma,
        strengths=strengths,
        masses=np.column_stack([masses(case, member, sites) for member in members]),
        charges=charges,
        densities=densities,
        epsilons=np.column_stack([_epsilons(member, sites) for member in members]),
    )

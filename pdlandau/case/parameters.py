"""The physical numbers of a case at given values of the inputs, checked for their ranges."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.schema import Case, Member
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.expansion import Expansion
from pdlandau.errors import InputError
from pdlandau.keys.sites import Sites

# CODATA 2022.
_CHARGE, _ATOMIC_MASS, _PERMITTIVITY = 1.602176634e-19, 1.66053906892e-27, 8.8541878188e-12


def build_expansion(case: Case) -> Expansion:
    bases = {}
    for name, law in case.uncertain.items():
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                basis = Basis(law.make_distribution(), law.order, law.nodes)
            usable = basis.is_orthonormal()
        except (ArithmeticError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                f"uncertain.{name}: its rule of {law.nodes} nodes is beyond double precision. "
                "Lower the order, or make the distribution less extreme."
            )
        bases[name] = basis
    return Expansion(bases)


def _describe(expansion: Expansion, site: int) -> str:
    return expansion.describe_node(site) if site < expansion.node_count else "the inputs' means"


def sites_of(expansion: Expansion, with_means: bool = False) -> Sites:
    """The nodes, and after them perhaps the inputs' means."""

    points = np.vstack([expansion.nodes, expansion.means]) if with_means else expansion.nodes
    return Sites(expansion.names, points, functools.partial(_describe, expansion))


def mass_unit(case: Case) -> float:
    """What turns the case's masses into those for which m v² is a temperature.

    A plasma is solved with masses in eV/(m/s)². The solver has no scale of its own, so
    velocities, densities and times then stay in SI.
    """
    return _ATOMIC_MASS / _CHARGE if case.plasma else 1.0


def masses(case: Case, member: Member, sites: Sites) -> Floats:
    return sites.positive(f"{member.prefix}mass", member.mass) * mass_unit(case)


@dataclass(frozen=True)
class Parameters:
    """By site, and then by species."""

    gamma: Floats
    strengths: Floats
    masses: Floats
    densities: Floats
    epsilons: Floats  # Of fixed blobs; 0 for following ones.

    def at(self, sites: slice) -> "Parameters":
        return Parameters(*(values[sites] for values in vars(self).values()))


def _collision(case: Case, sites: Sites, dimension: int) -> tuple[Floats, Floats]:
    if case.plasma:
        charges = np.column_stack(
            [sites.finite(f"{m.prefix}charge", m.charge) for m in case.members if m.charge]
        )
        unit = (
            sites.positive("plasma.coulomb_log", case.plasma.coulomb_log)
            * _CHARGE**2
            / (8 * math.pi * _PERMITTIVITY**2)
        )
        return np.full(sites.count, -3.0), np.einsum("l,la,lb->lab", unit, charges**2, charges**2)
    assert case.collision
    key = "collision.strength"
    rows = [
        [sites.between(key, each, 0, math.inf) for each in row] for row in case.collision.strength
    ]
    strengths = np.moveaxis(np.array(rows), 2, 0)
    uneven = ~np.isclose(strengths, strengths.swapaxes(1, 2), rtol=1e-12, atol=0)
    if uneven.any():
        site, a, b = np.argwhere(uneven)[0]
        raise InputError(
            f"{key}: the matrix is not symmetric: entry [{a}][{b}] is "
            f"{strengths[site, a, b]:.12g} and entry [{b}][{a}] is {strengths[site, b, a]:.12g}. "
            "Make them equal, or momentum is not conserved."
        )
    return sites.between("collision.gamma", case.collision.gamma, -dimension - 1, 1), strengths


def _epsilons(member: Member, sites: Sites) -> Floats:
    if member.mesh.epsilon is None:
        return np.zeros(sites.count)
    return sites.positive(member.scheme_key("epsilon"), member.mesh.epsilon)


def evaluate_parameters(case: Case, sites: Sites) -> Parameters:
    """The parameters of a resolved case, in which every default has been filled in."""
    members = case.members
    densities = np.column_stack([member.densities(sites) for member in members])
    if not densities.any(axis=1).all():
        where = sites.where(int(densities.any(axis=1).argmin()))
        raise InputError(
            f"{members[0].prefix}initial.density: 0 is out of range{where}, as it leaves nothing "
            "to collide with. Give one species a positive density."
        )
    gamma, strengths = _collision(case, sites, case.dimension)
    return Parameters(
        gamma=gamma,
        strengths=strengths,
        masses=np.column_stack([masses(case, member, sites) for member in members]),
        densities=densities,
        epsilons=np.column_stack([_epsilons(member, sites) for member in members]),
    )

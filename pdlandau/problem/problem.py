"""A case made ready to run: its parameters at the nodes, and its initial particles."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats, slices_of
from pdlandau.case.parameters import Parameters
from pdlandau.case.schema import Case
from pdlandau.chaos.expansion import Expansion
from pdlandau.chaos.tensor import TensorExpansion
from pdlandau.collision.clouds import Clouds
from pdlandau.collision.scheme import Scheme
from pdlandau.initial.datum import Group
from pdlandau.keys.sites import Sites
from pdlandau.plasma.coulomb_log import CoulombLog
from pdlandau.plasma.thermals import Thermals
from pdlandau.terms.adapter import Adapted
from pdlandau.terms.electric_field import ElectricField
from pdlandau.terms.term import Setup


@dataclass
class Problem:
    """Particles are numbered through all species, in the case's order."""

    case: Case
    expansion: Expansion
    sites: Sites  # The inputs' values at the nodes.
    parameters: Parameters
    initial: Thermals  # By node.
    clouds: Clouds
    weights: Floats  # At the inputs' means. Each species' sum to 1.
    groups: list[Group]
    digests: list[str]
    notes: list[str]
    first_site: int = 0  # The site of the groups that node 0 is.

    @property
    def dimension(self) -> int:
        return self.case.dimension

    @property
    def counts(self) -> list[int]:
        """By species, with the few points that stand for a Maxwellian."""
        return self.clouds.species_counts

    @property
    def scheme(self) -> Scheme:
        options = self.case.scheme
        return Scheme(
            symmetric=options.regularization == "symmetric",
            tolerance=options.tolerance,
            summation=options.summation,
            following=self.case.has_following_blobs,
        )

    @functools.cached_property
    def coulomb_log(self) -> CoulombLog | None:
        if plasma := self.case.plasma:
            is_dynamic = plasma.screening != "static"
            charges = self.parameters.charges
            return CoulombLog(plasma.coulomb_log, is_dynamic, self.sites, charges, self.initial)
        return None

    @property
    def initial_strengths(self) -> Floats:
        """(nodes, a, b): B at the start."""
        return self.parameters.strengths * (self.coulomb_log.initial if self.coulomb_log else 1.0)

    def electric_field(self) -> Floats | None:
        """(nodes, d), if there is one."""
        plasma = self.case.plasma
        if not (plasma and plasma.electric_field and self.case.has_field):
            return None
        return self.sites.per_axis("plasma.electric_field", plasma.electric_field, self.dimension)

    def build_terms(self) -> list[Adapted]:
        """The terms that the case adds to the collisions."""
        setup = Setup(
            sites=self.sites,
            dimension=self.dimension,
            scheme=self.scheme,
            models=[member.model for member in self.case.members],
            gamma=self.parameters.gamma,
            masses=self.parameters.masses,
            charges=self.parameters.charges,
            electric_field=self.electric_field(),
            is_at_rest=self.case.is_at_rest,
        )
        terms = []
        if setup.electric_field is not None:
            # With masses in eV/(m/s)², charges in e and the field in V/m, this is in m/s².
            pushes = (setup.charges / setup.masses)[..., None] * setup.electric_field[:, None]
            terms.append(Adapted("plasma.electric_field", ElectricField(pushes)))
        for name, keys in self.case.terms.items():
            terms.append(Adapted(f"terms.{name}", keys.build(f"terms.{name}", setup)))
        return terms

    def initial_velocities(self, nodes: slice, start: int, stop: int) -> Floats:
        """(nodes, d, stop − start) velocities of some particles."""
        first, last, _ = nodes.indices(self.expansion.node_count)
        sites = slice(self.first_site + first, self.first_site + last)
        places = slices_of(len(group.weights) for group in self.groups)
        pieces = [
            group.velocities(sites, slice(max(start - own.start, 0), max(stop - own.start, 0)))
            for group, own in zip(self.groups, places, strict=True)
        ]
        return np.concatenate(pieces, axis=2)

    def at_node(self, node: int) -> "Problem":
        """The deterministic problem at one node."""
        only = slice(node, node + 1)
        return dataclasses.replace(
            self,
            expansion=TensorExpansion({}),
            parameters=self.parameters.at(only),
            clouds=dataclasses.replace(self.clouds, fractions=self.clouds.fractions[only]),
            initial=Thermals(*(values[only] for values in self.initial)),
            sites=self.sites.only(node),
            first_site=self.first_site + node,
        )

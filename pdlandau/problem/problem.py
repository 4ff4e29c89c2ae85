"""A case made ready to run: its parameters at the nodes, and its initial particles."""

import dataclasses
import functools
from collections.abc import Callable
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
from pdlandau.keys.timeline import Timeline
from pdlandau.plasma.constants import CHARGE
from pdlandau.plasma.coulomb_log import CoulombLog
from pdlandau.plasma.thermals import Thermals
from pdlandau.problem.populations import Feed
from pdlandau.problem.sources import switching_times
from pdlandau.terms import electric_field
from pdlandau.terms.adapter import Adapted
from pdlandau.terms.bremsstrahlung import Bremsstrahlung
from pdlandau.terms.cyclotron import CyclotronHeating
from pdlandau.terms.energy_loss import EnergyLoss
from pdlandau.terms.heating import Heating
from pdlandau.terms.particle_loss import ParticleLoss
from pdlandau.terms.term import Setup, Term

_TERMS: dict[str, Callable[[Setup], Term]] = {
    "particle_loss_time": ParticleLoss,
    "energy_loss_time": EnergyLoss,
    "power": Heating,
    "cyclotron_power": CyclotronHeating,
    "bremsstrahlung": Bremsstrahlung,
}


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
    feeds: list[Feed]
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
            sites = self.timeline.sites
            return CoulombLog(plasma.coulomb_log, is_dynamic, sites, charges, self.initial)
        return None

    @property
    def initial_strengths(self) -> Floats:
        """(nodes, a, b): B at the start."""
        return self.parameters.strengths * (self.coulomb_log.initial if self.coulomb_log else 1.0)

    @functools.cached_property
    def timeline(self) -> Timeline:
        case = self.case
        jumps = switching_times(case, self.sites)
        return Timeline(case.clock, self.sites, case.expressions(), jumps, case.snapshot_times)

    def electric_field(self, time: float) -> Floats | None:
        """(nodes, d), if there is one."""
        plasma = self.case.plasma
        if not (plasma and plasma.electric_field and self.case.has_field):
            return None
        sites = self.timeline.sites_at(time)
        return sites.per_axis(electric_field.KEY, plasma.electric_field, self.dimension)

    def _setup(self) -> Setup:
        members = self.case.members
        return Setup(
            sites=self.sites,
            dimension=self.dimension,
            scheme=self.scheme,
            models=[member.model for member in members],
            gamma=self.parameters.gamma,
            masses=self.parameters.masses,
            charges=self.parameters.charges,
            electric_field=self.electric_field(0.0),
            is_at_rest=self.case.is_at_rest,
            initial=self.initial,
            timeline=self.timeline,
            energy_unit=CHARGE if self.case.plasma else 1.0,
            prefixes=[member.prefix for member in members],
            species_keys=lambda name: [member.key(name) for member in members],
        )

    def build_terms(self) -> list[Adapted]:
        """The terms that the case adds to the collisions, but for its sources."""
        case = self.case
        setup = self._setup()
        terms = [
            Adapted(name, _TERMS[name](setup), name) for name in case.accounts if name in _TERMS
        ]
        if case.plasma and case.plasma.electric_field and case.has_field:
            field = electric_field.ElectricField(setup, case.plasma.electric_field)
            terms.append(Adapted(electric_field.KEY, field, "electric_field"))
        for name, keys in case.terms.items():
            key = f"terms.{name}"
            terms.append(Adapted(key, keys.build(key, setup), key))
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

"""A case made ready to run: defaults filled in, parameters at the nodes, and initial particles."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats, slices_of
from pdlandau.case.parameters import (
    Parameters,
    build_expansion,
    evaluate_parameters,
    masses,
    sites_of,
)
from pdlandau.case.schema import Case, Member
from pdlandau.chaos.expansion import Expansion
from pdlandau.clouds import Clouds
from pdlandau.collision.scheme import Scheme
from pdlandau.errors import InputError
from pdlandau.initial.datum import DEFAULT_COUNT, MEANS, Group, Population, Request
from pdlandau.initial.epsilon import Sharer, default_epsilons, measured_size
from pdlandau.initial.following import FEWEST_PARTICLES, ShapelessError, fit_for_following
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Sites
from pdlandau.terms import STANDARD_TERMS
from pdlandau.terms.term import Setup, Term

_DEFAULT_DIMENSION = 2
STEP_TOLERANCE = 1e-4
_MOST_REFINEMENT = 10  # Beyond this, the error of the field itself is the larger.


@dataclass
class Problem:
    """Particles are numbered through all species, in the case's order."""

    case: Case
    expansion: Expansion
    parameters: Parameters
    clouds: Clouds
    weights: Floats  # At the inputs' means. Each species' sum to 1.
    groups: list[Group]
    digests: list[str]
    notes: list[str]
    sites: Sites  # The inputs' values at the nodes.
    first_site: int = 0  # The site of the groups that node 0 is.

    @property
    def dimension(self) -> int:
        return self.case.dimension

    @property
    def counts(self) -> list[int]:
        """By species."""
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

    def build_terms(self) -> list[Term]:
        """The right-hand side."""
        parameters = self.parameters
        setup = Setup(
            self.sites, self.dimension, self.scheme, parameters.gamma, parameters.strengths
        )
        standard = [term for build in STANDARD_TERMS if (term := build(setup))]
        return standard + [
            keys.build(f"terms.{name}", setup) for name, keys in self.case.terms.items()
        ]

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
            expansion=Expansion({}),
            parameters=self.parameters.at(only),
            clouds=dataclasses.replace(self.clouds, fractions=self.clouds.fractions[only]),
            sites=self.sites.only(node),
            first_site=self.first_site + node,
        )


def _settle_sizes(case: Case) -> None:
    """Read the particle files, and fill in every species' count and dimension."""
    stated = {"plasma": 3} if case.plasma else {}
    for member in case.members:
        particles = member.particles
        if particles.dimension:
            stated[f"{member.prefix}particles.dimension"] = particles.dimension
        key = f"{member.prefix}initial"
        if size := member.initial.given_size(key, particles.dimension or stated.get("plasma")):
            particles.count = size.count
            stated[f"{key}.path"] = size.dimension
        particles.count = particles.count or DEFAULT_COUNT * member.initial.cloud_count
    (first_key, dimension), *others = stated.items() or [("", _DEFAULT_DIMENSION)]
    for key, other in others:
        if other != dimension:
            raise InputError(
                f"{key}: it is {other}V, but {first_key} is {dimension}V. Make them agree."
            )
    for member in case.members:
        member.particles.dimension = dimension


def _request(case: Case, number: int, sites: Sites) -> Request:
    member = case.members[number]
    half_width = case.half_width(member)
    # Lattices of different half-widths do not coincide anyway.
    rivals = [other for other in case.members[:number] if case.half_width(other) == half_width]
    return Request(
        prefix=member.prefix,
        sites=sites,
        masses=masses(case, member, sites),
        mass=member.mass,
        count=member.count,
        dimension=case.dimension,
        placement=member.particles.placement,
        seed=[member.particles.seed, number],
        first_cloud=sum(other.initial.cloud_count for other in rivals),
        following=case.has_following_blobs,
        half_width=half_width,
    )


def _settle_epsilons(case: Case, populations: list[Population], requests: list[Request]) -> None:
    """Fill in the ε of each species, for fixed blobs."""
    sites = requests[0].sites

    def sharer(member: Member, population: Population, request: Request) -> Sharer:
        return Sharer(
            size=population.fixed_size or measured_size(population.groups, [], request),
            mass_expression=member.mass,
            mass=float(request.masses[MEANS]),
            density=float(member.densities(sites)[MEANS]),
            is_free=not (case.epsilon(member) or case.half_width(member)),
        )

    defaults = default_epsilons(list(map(sharer, case.members, populations, requests)), sites)
    for member, default in zip(case.members, defaults, strict=True):
        member.mesh.epsilon = case.epsilon(member) or default


def _one_cloud_a_group(populations: list[Population], groups: list[Group]) -> Clouds:
    return Clouds(
        species=np.repeat(range(len(populations)), [len(each.groups) for each in populations]),
        counts=np.array([len(group.weights) for group in groups]),
        kappas=np.array([group.kappa or 0.0 for group in groups]),
        weights=np.concatenate([group.weights for group in groups]),
        fractions=np.column_stack([group.fractions[:MEANS] for group in groups]),
    )


def _default_step_tolerance(case: Case) -> float:
    """It falls as the count grows, or the steps' error would soon outweigh the particles'."""
    if not case.has_following_blobs:
        return STEP_TOLERANCE
    fewest = min(member.count / member.initial.cloud_count for member in case.members)
    refinement = min(max(fewest / DEFAULT_COUNT, 1.0), _MOST_REFINEMENT)
    return float(f"{STEP_TOLERANCE / refinement:.2g}")


def _build(case: Case, expansion: Expansion) -> Problem:
    case.time.tolerance = case.time.tolerance or _default_step_tolerance(case)
    sites = sites_of(expansion, with_means=True)
    requests = [_request(case, number, sites) for number in range(len(case.members))]
    populations = []
    for member, request in zip(case.members, requests, strict=True):
        populations.append(member.initial.populate(request))
        member.initial.density = member.initial.density or Expression(populations[-1].density)

    groups = [group for population in populations for group in population.groups]
    if case.has_following_blobs:
        by_group = zip(requests, populations, strict=True)
        groups = fit_for_following(groups, [r.masses for r, each in by_group for _ in each.groups])
    else:
        _settle_epsilons(case, populations, requests)
    clouds = _one_cloud_a_group(populations, groups)
    weights = clouds.species_weights(np.array([group.fractions[MEANS] for group in groups]))
    if not case.has_following_blobs:
        clouds = Clouds.of_species(clouds.species_counts, weights, expansion.node_count)
    problem = Problem(
        case,
        expansion,
        evaluate_parameters(case, sites_of(expansion)),
        clouds,
        weights,
        groups,
        digests=[population.digest for population in populations],
        notes=[note for population in populations for note in population.notes],
        sites=sites_of(expansion),
    )
    problem.build_terms()  # Their keys are checked before anything is written.
    return problem


def _with_fixed_blobs(given: Case, expansion: Expansion, key: str, reason: str) -> Problem:
    """The way out for particles that have no shape to follow."""
    if given.scheme.blobs == "following":
        raise InputError(f'{key}: {reason}. Change that, or set scheme.blobs = "fixed".')
    case = given.model_copy(deep=True)
    case.scheme.blobs = "fixed"
    _settle_sizes(case)
    problem = _build(case, expansion)
    problem.notes.append(f"{key}: {reason}. The run has fixed blobs, which are less accurate.")
    return problem


def prepare(given: Case, check_size: Callable[[Case], None] = lambda _: None) -> Problem:
    """Resolve a case. ``check_size`` sees its counts before any particle is placed."""
    case = given.model_copy(deep=True)
    case.scheme.blobs = "following" if case.has_following_blobs else "fixed"
    _settle_sizes(case)
    check_size(case)
    expansion = build_expansion(case)
    for member in case.members if case.has_following_blobs else []:
        if member.count < FEWEST_PARTICLES * member.initial.cloud_count:
            reason = f"blobs cannot follow a cloud of under {FEWEST_PARTICLES} particles"
            return _with_fixed_blobs(given, expansion, f"{member.prefix}particles.count", reason)
    try:
        return _build(case, expansion)
    except ShapelessError:
        reason = "all particles have one velocity, so there is no shape for the blobs to follow"
        return _with_fixed_blobs(given, expansion, "initial", reason)

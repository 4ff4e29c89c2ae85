"""From a case to a problem: defaults filled in, and the particles placed.

The given case is only read. The functions named ``_settle_…`` fill in the problem's own copy.
"""

import math
from collections.abc import Callable

import numpy as np

from pdlandau.case.parameters import (
    Parameters,
    evaluate_parameters,
    masses,
    refuse_si_units,
    sites_of,
)
from pdlandau.case.rules import build_expansion
from pdlandau.case.schema import Case
from pdlandau.case.species import Member
from pdlandau.chaos.expansion import Expansion
from pdlandau.collision.clouds import Clouds
from pdlandau.collision.scheme import HIGHEST_SCORE_DEGREE
from pdlandau.errors import InputError
from pdlandau.initial.components import populate_maxwellian
from pdlandau.initial.datum import DEFAULT_COUNT, MEANS, Group, Population, Request, group_moments
from pdlandau.initial.epsilon import Sharer, default_epsilons, measured_size
from pdlandau.initial.following import (
    FEWEST_PARTICLES,
    ShapelessError,
    fit_for_following,
    score_degree,
)
from pdlandau.initial.placement.lattice import LatticeStyle
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Sites
from pdlandau.plasma.thermals import Thermals
from pdlandau.problem.plausibility import refuse_faster_than_light, start_warnings, time_warnings
from pdlandau.problem.problem import Problem
from pdlandau.problem.stages import attach_earlier_runs, mass_warnings

_DEFAULT_DIMENSION = 2
STEP_TOLERANCE = 1e-4
_MOST_REFINEMENT = 10  # Beyond this, the error of the field itself is the larger.


def _sized_copy(given: Case, blobs: str) -> Case:
    """The problem's own case, with its kind of blob, its counts and its dimension."""
    case = given.model_copy(deep=True)
    case.scheme.blobs = blobs
    _settle_sizes(case)
    return case


def _settle_sizes(case: Case) -> None:
    """Read the particle files and earlier runs, and fill in every species' count and dimension."""
    attach_earlier_runs(case)
    stated = {"plasma": 3} if case.plasma else {}
    for member in case.particle_members:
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
    for member in case.particle_members:
        member.particles.dimension = dimension


def _request(case: Case, number: int, sites: Sites) -> Request:
    member = case.members[number]
    half_width = case.half_width(member)
    # Lattices of different half-widths do not coincide anyway.
    earlier = [other for other in case.members[:number] if other.has_particles]
    rivals = [other for other in earlier if case.half_width(other) == half_width]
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
        lattice=LatticeStyle(
            case.scheme.score_degree != 1, case.has_field, member.particles.seed % 2 == 1
        ),
        half_width=half_width,
        is_plasma=bool(case.plasma),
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

    by_species = zip(case.members, populations, requests, strict=True)
    sharers = [sharer(*each) for each in by_species if each[0].has_particles]
    defaults = default_epsilons(sharers, sites)
    for member, default in zip(case.particle_members, defaults, strict=True):
        member.mesh.epsilon = case.epsilon(member) or default


def _settle_score_degree(case: Case) -> None:
    """Fixed blobs and the midpoint rule need a score that is the gradient of their entropy."""
    scheme = case.scheme
    if case.has_following_blobs and case.time.method != "midpoint":
        scheme.score_degree = scheme.score_degree or HIGHEST_SCORE_DEGREE
        return
    if (scheme.score_degree or 1) > 1:
        needy = "the midpoint method takes" if case.has_following_blobs else "fixed blobs take"
        raise InputError(f"scheme.score_degree: {needy} only degree 1. Remove this key.")
    scheme.score_degree = 1


def _one_cloud_a_group(case: Case, populations: list[Population], groups: list[Group]) -> Clouds:
    highest = case.scheme.score_degree or 1
    return Clouds(
        species=np.repeat(range(len(populations)), [len(each.groups) for each in populations]),
        counts=np.array([len(group.weights) for group in groups]),
        degrees=np.array([score_degree(group, highest) for group in groups]),
        kappas=np.array([group.kappa or 0.0 for group in groups]),
        weights=np.concatenate([group.weights for group in groups]),
        fractions=np.column_stack([group.fractions[:MEANS] for group in groups]),
    )


def _default_step_tolerance(case: Case) -> float:
    """It falls as the count grows, or the steps' error would soon outweigh the particles'."""
    if not case.has_following_blobs:
        return STEP_TOLERANCE
    sizes = [member.count / member.initial.cloud_count for member in case.particle_members]
    fewest = min(sizes, default=math.inf)
    refinement = min(max(fewest / DEFAULT_COUNT, 1.0), _MOST_REFINEMENT)
    return float(f"{STEP_TOLERANCE / refinement:.2g}")


def _initial_thermals(groups: list[Group], clouds: Clouds, parameters: Parameters) -> Thermals:
    moments = [group_moments(group) for group in groups]
    flows = np.stack([flow[:MEANS] for flow, _ in moments], axis=1)
    traces = np.column_stack([np.einsum("laa->l", each[:MEANS]) for _, each in moments])
    by_species = clouds.species_moments(slice(None), flows, traces / flows.shape[2])
    return Thermals(parameters.masses, parameters.densities, *by_species)


def _build(case: Case, expansion: Expansion) -> Problem:
    case.time.tolerance = case.time.tolerance or _default_step_tolerance(case)
    _settle_score_degree(case)
    if case.plasma:
        case.plasma.screening = case.plasma.screening or "dynamic"
    sites = sites_of(expansion, with_means=True)
    requests = [_request(case, number, sites) for number in range(len(case.members))]
    populations = []
    for member, request in zip(case.members, requests, strict=True):
        if case.plasma:
            refuse_si_units(member, sites)
        if member.has_particles:
            populations.append(member.initial.populate(request))
        else:
            populations.append(populate_maxwellian(member.initial, request))
        member.initial.density = member.initial.density or Expression(populations[-1].density)

    groups = [group for population in populations for group in population.groups]
    if case.has_following_blobs:
        by_group = zip(requests, populations, strict=True)
        groups = fit_for_following(groups, [r.masses for r, each in by_group for _ in each.groups])
    else:
        _settle_epsilons(case, populations, requests)
    clouds = _one_cloud_a_group(case, populations, groups)
    weights = clouds.species_weights(np.array([group.fractions[MEANS] for group in groups]))
    nodes = sites_of(expansion)
    parameters = evaluate_parameters(case, nodes)
    initial = _initial_thermals(groups, clouds, parameters)
    if not case.has_following_blobs:
        clouds = Clouds.of_species(clouds.species_counts, weights, expansion.node_count)
    problem = Problem(
        case=case,
        expansion=expansion,
        sites=nodes,
        parameters=parameters,
        initial=initial,
        clouds=clouds,
        weights=weights,
        groups=groups,
        digests=[population.digest for population in populations],
        notes=[note for population in populations for note in population.notes],
    )
    problem.build_terms()  # Their keys are checked before anything is written.
    problem.notes += [*time_warnings(case), *mass_warnings(case, sites)]
    if case.plasma:
        refuse_faster_than_light(problem, [len(each.groups) for each in populations])
        problem.notes += start_warnings(problem)
    return problem


def _with_fixed_blobs(given: Case, expansion: Expansion, key: str, reason: str) -> Problem:
    """The way out for particles that have no shape to follow."""
    if given.scheme.blobs == "following":
        raise InputError(f'{key}: {reason}. Change that, or set scheme.blobs = "fixed".')
    case = _sized_copy(given, "fixed")
    case.scheme.score_degree = None
    problem = _build(case, expansion)
    problem.notes.append(f"{key}: {reason}. The run has fixed blobs, which are less accurate.")
    return problem


def prepare(
    given: Case,
    check_size: Callable[[Case, Expansion], object] = lambda *_: None,
    expansion: Expansion | None = None,
) -> Problem:
    """The problem that a case poses. ``given`` stays as it is; ``problem.case`` has every default.

    ``check_size`` sees the counts before any particle is placed. A sparse case needs its
    ``expansion``, or else has one node.
    """
    case = _sized_copy(given, "following" if given.has_following_blobs else "fixed")
    expansion = expansion or build_expansion(case)
    check_size(case, expansion)
    for member in case.particle_members if case.has_following_blobs else []:
        if member.count < FEWEST_PARTICLES * member.initial.cloud_count:
            reason = f"blobs cannot follow a cloud of under {FEWEST_PARTICLES} particles"
            return _with_fixed_blobs(given, expansion, f"{member.prefix}particles.count", reason)
    try:
        return _build(case, expansion)
    except ShapelessError:
        reason = "all particles have one velocity, so there is no shape for the blobs to follow"
        return _with_fixed_blobs(given, expansion, "initial", reason)

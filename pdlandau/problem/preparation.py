"""From a case to a problem: defaults filled in, and the particles placed.

The given case is only read. The functions named ``_settle_…`` fill in the problem's own copy.
"""

import math
from collections.abc import Callable

import numpy as np

from pdlandau.case.parameters import (
    Parameters,
    at_start,
    evaluate_parameters,
    refuse_si_units,
    sites_of,
)
from pdlandau.case.rules import build_expansion
from pdlandau.case.schema import Case
from pdlandau.case.species import Member
from pdlandau.chaos.expansion import Expansion
from pdlandau.collision.clouds import Clouds, species_moments
from pdlandau.collision.scheme import HIGHEST_SCORE_DEGREE
from pdlandau.errors import InputError
from pdlandau.initial.datum import (
    DEFAULT_COUNT,
    MEANS,
    Group,
    Population,
    Request,
    Size,
    group_moments,
)
from pdlandau.initial.epsilon import Sharer, default_epsilons, measured_size
from pdlandau.initial.following import (
    FEWEST_PARTICLES,
    ShapelessError,
    fit_for_following,
    score_degree,
)
from pdlandau.plasma.thermals import Thermals
from pdlandau.problem.baths import changing_baths
from pdlandau.problem.plausibility import refuse_faster_than_light, start_warnings, time_warnings
from pdlandau.problem.populations import given_sizes, populate, request_for, settled_count
from pdlandau.problem.problem import Problem
from pdlandau.problem.sources import build_sources
from pdlandau.problem.stages import attach_earlier_runs, mass_warnings
from pdlandau.problem.strengths import strengths_in_time

Sizes = list[dict[str, Size]]  # By species: those of the data that bring their own particles.

_DEFAULT_DIMENSION = 2
STEP_TOLERANCE = 1e-4
_MOST_REFINEMENT = 10  # Beyond this, the error of the field itself is the larger.


def _sized_copy(given: Case, blobs: str) -> tuple[Case, Sizes]:
    """The problem's own case, with its kind of blob, its counts and its dimension."""
    case = given.model_copy(deep=True)
    case.scheme.blobs = blobs
    return case, _settle_sizes(case)


def _settle_sizes(case: Case) -> Sizes:
    """Read the particle files and earlier runs, and fill in every species' count and dimension."""
    attach_earlier_runs(case)
    stated = {"plasma": 3} if case.plasma else {}
    sizes = []
    for member in case.members:
        particles = member.particles
        if particles.dimension:
            stated[f"{member.prefix}particles.dimension"] = particles.dimension
        sizes.append(given_sizes(member, particles.dimension or stated.get("plasma")))
        stated |= {
            f"{member.prefix}{name}.path": size.dimension for name, size in sizes[-1].items()
        }
        if member.has_particles:
            particles.count = settled_count(member, sizes[-1])
    (first_key, dimension), *others = stated.items() or [("", _DEFAULT_DIMENSION)]
    for key, other in others:
        if other != dimension:
            raise InputError(
                f"{key}: it is {other}V, but {first_key} is {dimension}V. Make them agree."
            )
    for member in case.particle_members:
        member.particles.dimension = dimension
    return sizes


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
    sizes = [member.count / member.cloud_count for member in case.particle_members]
    fewest = min(sizes, default=math.inf)
    refinement = min(max(fewest / DEFAULT_COUNT, 1.0), _MOST_REFINEMENT)
    return float(f"{STEP_TOLERANCE / refinement:.2g}")


def _initial_thermals(groups: list[Group], clouds: Clouds, parameters: Parameters) -> Thermals:
    moments = [group_moments(group) for group in groups]
    flows = np.stack([flow[:MEANS] for flow, _ in moments], axis=1)
    traces = np.column_stack([np.einsum("laa->l", each[:MEANS]) for _, each in moments])
    variances = traces / flows.shape[2]
    by_species = species_moments(clouds.membership, clouds.fractions, flows, variances)
    return Thermals(parameters.masses, parameters.densities, *by_species)


def _check_terms(problem: Problem) -> None:
    """Their keys are checked for the whole run, before anything is written."""
    for term in problem.build_terms():
        term.refuse_state(0.0, problem.initial)
    build_sources(problem)
    changing_baths(problem.case, problem.clouds, problem.timeline)
    strengths_in_time(problem)


def _build(case: Case, sizes: Sizes, expansion: Expansion) -> Problem:
    case.time.tolerance = case.time.tolerance or _default_step_tolerance(case)
    _settle_score_degree(case)
    if case.plasma:
        case.plasma.screening = case.plasma.screening or "dynamic"
    sites = at_start(case, sites_of(expansion, with_means=True))
    requests = [request_for(case, number, sites) for number in range(len(case.members))]
    for member in case.members if case.plasma else []:
        refuse_si_units(member, sites)
    populated = [populate(case, k, each, sizes[k]) for k, each in enumerate(requests)]
    populations = [each.population for each in populated]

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
        feeds=[feed for each in populated for feed in each.feeds],
    )
    _check_terms(problem)
    problem.notes += [*time_warnings(case), *mass_warnings(case, sites)]
    if case.plasma:
        refuse_faster_than_light(problem, [len(each.groups) for each in populations])
        problem.notes += start_warnings(problem)
    return problem


def _with_fixed_blobs(given: Case, expansion: Expansion, key: str, reason: str) -> Problem:
    """The way out for particles that have no shape to follow."""
    if given.scheme.blobs == "following":
        raise InputError(f'{key}: {reason}. Change that, or set scheme.blobs = "fixed".')
    if any(member.sources for member in given.particle_members):
        raise InputError(f"{key}: {reason}, which a source of particles needs. Change that.")
    case, sizes = _sized_copy(given, "fixed")
    case.scheme.score_degree = None
    problem = _build(case, sizes, expansion)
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
    case, sizes = _sized_copy(given, "following" if given.has_following_blobs else "fixed")
    expansion = expansion or build_expansion(case)
    check_size(case, expansion)
    for member in case.particle_members if case.has_following_blobs else []:
        if member.count < FEWEST_PARTICLES * member.cloud_count and not member.sources:
            reason = f"blobs cannot follow a cloud of under {FEWEST_PARTICLES} particles"
            return _with_fixed_blobs(given, expansion, f"{member.prefix}particles.count", reason)
    try:
        return _build(case, sizes, expansion)
    except ShapelessError:
        reason = "all particles have one velocity, so there is no shape for the blobs to follow"
        keys = (member.prefix + key for member in case.particle_members for key in member.data)
        return _with_fixed_blobs(given, expansion, " or ".join(keys), reason)

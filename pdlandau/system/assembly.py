"""From a problem to the system that an integrator advances, and to that integrator.

The symmetry, the layout and the kind of blob are chosen here, and the sweep never asks again.
"""

import functools
import itertools

import numpy as np

from pdlandau.arrays import Floats, slices_of
from pdlandau.case.numerics import Time
from pdlandau.collision.circulation import ACROSS_Z, Harmonic, dipole
from pdlandau.collision.scheme import FIXED, PARTICLES, Cloud, Orbits
from pdlandau.collision.score.fixed import fixed_score
from pdlandau.collision.score.following import following_score
from pdlandau.keys.expression import is_zero
from pdlandau.parallel.ranks import Ranks
from pdlandau.plasma.thermals import friction_rates
from pdlandau.problem.baths import changing_baths
from pdlandau.problem.problem import Problem
from pdlandau.problem.sources import build_sources
from pdlandau.problem.strengths import strengths_in_time
from pdlandau.stepping.chebyshev import Chebyshev
from pdlandau.stepping.fixed import Euler
from pdlandau.stepping.midpoint import Midpoint
from pdlandau.stepping.system import Integrator, System
from pdlandau.system import layouts
from pdlandau.system.cohorts import Cohorts
from pdlandau.system.densities import Densities
from pdlandau.system.equation import Equation, Family
from pdlandau.system.events import Events, WithEvents
from pdlandau.system.invariants import restore_invariants
from pdlandau.system.norms import Norms
from pdlandau.system.state import StateSpace
from pdlandau.system.sweep import GalerkinSystem
from pdlandau.system.symmetry import find_orbits, may_be_symmetric
from pdlandau.terms.adapter import Adapted
from pdlandau.terms.collisions import Collisions
from pdlandau.terms.maxwellians import MaxwellianCollisions, maxwellian_score
from pdlandau.terms.source import Source
from pdlandau.terms.term import Term

_COHORT_WEIGHT = 0.003  # In the squared norm of a step's error. Their merging errs far more.
_MOST_PARTICLES_IN_FAMILY = 2500  # A larger cloud's score outweighs the overhead of its call.
_LEAST_DRIFT = 1e-6  # In thermal speeds. A lattice left to itself drifts about as fast.


def _clouds(problem: Problem, orbits: list[Orbits | None]) -> list[Cloud]:
    """At all nodes, and with no points."""
    parameters = problem.parameters
    clouds = problem.clouds
    kappas = np.broadcast_to(clouds.kappas, clouds.fractions.shape)
    blob_variances = kappas if problem.scheme.following else parameters.epsilons
    return [
        Cloud(
            points=np.empty(len(kappas)),
            weights=clouds.weights[members],
            blob_variance=blob_variances[:, k],
            density=parameters.densities[:, species] * clouds.fractions[:, k],
            mass=np.ascontiguousarray(parameters.masses[:, species]),
            species=species,
            model=problem.case.members[species].model,
            orbits=orbits[k],
            score_degree=int(clouds.degrees[k]),
            fraction=clouds.fractions[:, k],
        )
        for k, (species, members) in enumerate(
            zip(clouds.species.tolist(), clouds.slices, strict=True)
        )
    ]


def _densities(problem: Problem, sources: list[Source], scales: Floats) -> Densities | None:
    """None if no density changes."""
    is_changing = np.array(problem.case.changing_densities)
    if not is_changing.any():
        return None
    clouds = problem.clouds
    # Any other cloud without particles is a test species, which stays empty and still moves.
    may_fill = np.array([member.model == FIXED for member in problem.case.members])[clouds.species]
    may_fill[[k for source in sources for k in (source.nursery, *source.cohorts)]] = True
    is_filled = problem.parameters.densities[:, clouds.species] * clouds.fractions > 0
    is_by_volume = is_changing[clouds.species] & (is_filled | may_fill)
    return Densities(sources, clouds, is_by_volume, scales, problem.case.time.end)


def _alike(clouds: list[Cloud]) -> list[slice]:
    """The runs of small clouds on one lattice, as a source's cohorts and all Maxwellians are."""

    def lattice(cloud: Cloud) -> object:
        if len(cloud.weights) > _MOST_PARTICLES_IN_FAMILY:
            return object()
        orbits = cloud.orbits and (cloud.orbits.order.tobytes(), cloud.orbits.edges.tobytes())
        blobs = cloud.blob_variance.tobytes()
        return cloud.weights.tobytes(), cloud.model == PARTICLES, cloud.score_degree, blobs, orbits

    return slices_of(len(list(run)) for _, run in itertools.groupby(clouds, lattice))


def _stirring(problem: Problem, cloud: Cloud) -> list[Harmonic]:
    """Only a corrected score is good enough to tell which flows leave f as it is."""
    case = problem.case
    if cloud.model != PARTICLES or cloud.score_degree == 1:
        return []
    field = (case.plasma and case.plasma.electric_field) or []
    harmonics = [dipole(axis) for axis, each in enumerate(field) if not is_zero([each])]
    _, wave = case.members[cloud.species].key("cyclotron_power")
    return harmonics + (ACROSS_Z if wave and problem.dimension == 3 else [])


def _equation(
    problem: Problem, added: list[Adapted], sources: list[Source], scales: Floats
) -> Equation:
    scheme = problem.scheme
    gamma = problem.parameters.gamma
    baths = changing_baths(problem.case, problem.clouds, problem.timeline)
    clouds = _clouds(problem, find_orbits(problem, [*added, *sources, *baths]))
    has_particles = [cloud.model == PARTICLES for cloud in clouds]
    terms: list[Term] = []
    if any(has_particles):
        terms.append(Collisions(gamma, scheme))
    if not all(has_particles):
        terms.append(MaxwellianCollisions(gamma, problem.case.is_at_rest))
    blob_score = functools.partial(following_score if scheme.following else fixed_score, scheme)

    notes = [cost for term in added for cost in term.costs(may_be_symmetric(problem))]
    if orbits := next(filter(None, (cloud.orbits for cloud in clouds)), None):
        notes.append(f"a symmetry of order {len(orbits.matrices)}")
    return Equation(
        dimension=problem.dimension,
        clouds=clouds,
        members=problem.clouds.slices,
        families=[
            Family(own, blob_score if has_particles[own.start] else maxwellian_score)
            for own in _alike(clouds)
        ],
        strengths=strengths_in_time(problem),
        terms=[*terms, *added],
        notes=notes,
        accounts=problem.case.accounts,
        reading_time=problem.timeline.beside_landmarks,
        stirrings=[_stirring(problem, cloud) for cloud in clouds],
        baths=baths,
        densities=_densities(problem, sources, scales),
    )


def _layout(clouds: list[Cloud], added: list[Adapted], threads: int) -> layouts.Layout:
    """Symmetries, Maxwellians, terms without batches and threads all need whole clouds."""
    are_large = all(len(cloud.weights) >= layouts.LEAST_CLOUD_IN_BLOCKS for cloud in clouds)
    are_plain = all(cloud.model == PARTICLES and not cloud.orbits for cloud in clouds)
    if are_large and are_plain and threads == 1 and all(term.takes_batches for term in added):
        return layouts.in_slabs
    return layouts.gathered


def _drift_speeds(problem: Problem) -> Floats | None:
    """By node and cloud: roughly the flow that the field drives against friction."""
    if not problem.case.has_field or problem.case.time.method != "adaptive":
        return None
    fields = np.array([problem.electric_field(time) for time in problem.timeline.probes])
    strongest = np.linalg.norm(fields, axis=2).max(axis=0)
    parameters = problem.parameters
    pushes = np.abs(parameters.charges) / parameters.masses * strongest[:, None]
    others = 1 - np.eye(len(problem.counts))
    friction = (friction_rates(problem.initial, problem.initial_strengths) * others).sum(axis=2)
    is_held = (pushes > 0) & (friction > 0)
    speeds = np.divide(pushes, friction, out=np.full_like(pushes, np.inf), where=is_held)
    least = _LEAST_DRIFT * np.sqrt(problem.initial.variances)
    return np.maximum(speeds, least)[:, problem.clouds.species]


def _norms(
    problem: Problem, space: StateSpace, initial: Floats, sources: list[Source], scales: Floats
) -> Norms:
    start = problem.initial_velocities(slice(0, 1), space.start, space.stop)[0]
    epsilons = None if problem.scheme.following else problem.parameters.epsilons
    is_moving = np.array([member.model != FIXED for member in problem.case.members])
    counted = 1.0 * is_moving[problem.clouds.species]
    for source in sources:
        if source.cohorts:
            counted[[source.nursery, *source.cohorts]] = _COHORT_WEIGHT / len(source.cohorts)
    return Norms(space, initial, start, epsilons, counted, _drift_speeds(problem), scales)


def assemble(problem: Problem, ranks: Ranks) -> tuple[GalerkinSystem, Floats]:
    """The system, and this rank's block of its initial state."""
    # Another processor may round a landmark differently, and all ranks must take the same steps.
    problem.timeline.landmarks = ranks.on_root(lambda: problem.timeline.landmarks)
    added = problem.build_terms()
    sources, by_species = build_sources(problem)
    scales = by_species[:, problem.clouds.species]
    equation = _equation(problem, added, sources, scales)
    clouds = equation.clouds
    space = StateSpace(
        problem.expansion,
        problem.clouds,
        np.column_stack([cloud.mass for cloud in clouds]),
        np.column_stack([cloud.density for cloud in clouds]),
        equation.densities.is_by_volume if equation.densities else None,
        problem.dimension,
        ranks,
    )
    initial = space.project(problem.initial_velocities)
    are_all_alike = all(cloud.model == PARTICLES for cloud in clouds) and not equation.densities
    together = are_all_alike and not problem.scheme.following
    restore = functools.partial(restore_invariants, space, together=together)
    layout = layouts.gathered if sources else _layout(clouds, added, ranks.threads)
    norms = _norms(problem, space, initial, sources, scales)
    events = Events(
        space=space,
        masses=problem.parameters.masses,
        landmarks=problem.timeline.landmarks,
        reading_time=problem.timeline.beside_landmarks,
        cohorts=[Cohorts(space, source) for source in sources if source.cohorts],
        baths=equation.baths,
        guards=[term.refuse_state for term in added if hasattr(term.term, "refuse_state")],
    )
    return GalerkinSystem(space, equation, layout, norms, restore, events), initial


def _stepper(system: System, options: Time) -> Integrator:
    if options.method == "adaptive":
        assert options.tolerance
        return Chebyshev(system, options.tolerance)
    assert options.step
    if options.method == "euler":
        return Euler(system, options.step)
    return Midpoint(system, options.step)


def make_integrator(system: GalerkinSystem, problem: Problem) -> Integrator:
    case = problem.case
    stepper = _stepper(system, case.time)
    is_driven = case.accounts or any(case.clock.varies(each) for _, each in case.expressions())
    if is_driven and case.time.method == "adaptive":
        return WithEvents(system, system.events, stepper, problem.timeline.waypoints())
    return WithEvents(system, system.events, stepper)

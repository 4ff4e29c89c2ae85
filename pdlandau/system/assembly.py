"""From a problem to the system that an integrator advances, and to that integrator.

The symmetry, the layout and the kind of blob are chosen here, and the sweep never asks again.
"""

import functools

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.numerics import Time
from pdlandau.collision.scheme import FIXED, PARTICLES, Cloud, Orbits
from pdlandau.collision.score.fixed import fixed_score
from pdlandau.collision.score.following import following_score
from pdlandau.parallel.ranks import Ranks
from pdlandau.plasma.thermals import Thermals, friction_rates
from pdlandau.problem.problem import Problem
from pdlandau.stepping.chebyshev import Chebyshev
from pdlandau.stepping.fixed import Euler
from pdlandau.stepping.midpoint import Midpoint
from pdlandau.stepping.system import Integrator, System
from pdlandau.system import layouts
from pdlandau.system.equation import Equation
from pdlandau.system.invariants import restore_invariants
from pdlandau.system.norms import Norms
from pdlandau.system.state import StateSpace
from pdlandau.system.sweep import GalerkinSystem
from pdlandau.system.symmetry import find_orbits, may_be_symmetric
from pdlandau.terms.adapter import Adapted
from pdlandau.terms.collisions import Collisions
from pdlandau.terms.maxwellians import MaxwellianCollisions, maxwellian_score
from pdlandau.terms.term import Term, by_cloud

_LEAST_DRIFT = 1e-6  # In thermal speeds. A lattice left to itself drifts about as fast.


def _strengths(problem: Problem, nodes: slice, state: list[Cloud]) -> Floats:
    """B by species, with the Coulomb logarithms that the clouds have now."""
    parameters = problem.parameters
    factors = parameters.strengths[nodes]
    logarithm = problem.coulomb_log
    if logarithm is None:
        return factors
    if not logarithm.follows:
        return factors * logarithm.initial[nodes]
    flows, variances = problem.clouds.species_moments(
        nodes,
        by_cloud([cloud.flow for cloud in state]),
        by_cloud([cloud.variance for cloud in state]),
    )
    thermals = Thermals(parameters.masses[nodes], parameters.densities[nodes], flows, variances)
    return factors * logarithm.at(nodes, thermals)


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
            mass=parameters.masses[:, species],
            species=species,
            model=problem.case.members[species].model,
            orbits=orbits[k],
            score_degree=int(clouds.degrees[k]),
        )
        for k, (species, members) in enumerate(
            zip(clouds.species.tolist(), clouds.slices, strict=True)
        )
    ]


def _equation(problem: Problem, added: list[Adapted]) -> Equation:
    scheme = problem.scheme
    gamma = problem.parameters.gamma
    clouds = _clouds(problem, find_orbits(problem, added))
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
        clouds=clouds,
        members=problem.clouds.slices,
        scores=[blob_score if each else maxwellian_score for each in has_particles],
        strengths=functools.partial(_strengths, problem),
        terms=[*terms, *added],
        notes=notes,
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
    field = problem.electric_field()
    if field is None or problem.case.time.method != "adaptive":
        return None
    parameters = problem.parameters
    pushes = np.abs(parameters.charges) / parameters.masses * np.linalg.norm(field, axis=1)[:, None]
    others = 1 - np.eye(len(problem.counts))
    friction = (friction_rates(problem.initial, problem.initial_strengths) * others).sum(axis=2)
    is_held = (pushes > 0) & (friction > 0)
    speeds = np.divide(pushes, friction, out=np.full_like(pushes, np.inf), where=is_held)
    least = _LEAST_DRIFT * np.sqrt(problem.initial.variances)
    return np.maximum(speeds, least)[:, problem.clouds.species]


def assemble(problem: Problem, ranks: Ranks) -> tuple[GalerkinSystem, Floats]:
    """The system, and this rank's block of its initial state."""
    added = problem.build_terms()
    equation = _equation(problem, added)
    clouds = equation.clouds
    mass_densities = np.column_stack([cloud.mass * cloud.density for cloud in clouds])
    space = StateSpace(problem.expansion, problem.clouds, mass_densities, problem.dimension, ranks)
    initial = space.project(problem.initial_velocities)
    start = problem.initial_velocities(slice(0, 1), space.start, space.stop)[0]
    epsilons = None if problem.scheme.following else problem.parameters.epsilons
    moving = sum(cloud.model != FIXED for cloud in clouds)
    norms = Norms(space, initial, start, epsilons, moving, _drift_speeds(problem))
    together = epsilons is not None and all(cloud.model == PARTICLES for cloud in clouds)
    restore = functools.partial(restore_invariants, space, together=together)
    layout = _layout(clouds, added, ranks.threads)
    return GalerkinSystem(space, equation, layout, norms, restore), initial


def make_integrator(system: System, options: Time) -> Integrator:
    if options.method == "adaptive":
        assert options.tolerance
        return Chebyshev(system, options.tolerance)
    assert options.step
    if options.method == "euler":
        return Euler(system, options.step)
    return Midpoint(system, options.step)

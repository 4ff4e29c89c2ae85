"""From a problem to the system that an integrator advances, and to that integrator."""

import functools

import numpy as np

from pdlandau.arrays import Floats, Nodes
from pdlandau.case.numerics import Time
from pdlandau.collision.scheme import FIXED, Cloud
from pdlandau.parallel.ranks import Ranks
from pdlandau.plasma.thermals import Thermals, friction_rates
from pdlandau.problem.problem import Problem
from pdlandau.stepping.chebyshev import Chebyshev
from pdlandau.stepping.fixed import Euler
from pdlandau.stepping.midpoint import Midpoint
from pdlandau.stepping.system import Integrator, System
from pdlandau.system.norms import Norms
from pdlandau.system.rates import NodeField
from pdlandau.system.state import StateSpace
from pdlandau.system.sweep import GalerkinSystem
from pdlandau.system.symmetry import find_orbits

_LEAST_DRIFT = 1e-6  # In thermal speeds. A lattice left to itself drifts about as fast.


def _strengths(problem: Problem, nodes: Nodes, state: list[Cloud]) -> Floats:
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
        np.stack([cloud.flow for cloud in state], axis=-2),
        np.stack([cloud.variance for cloud in state], axis=-1),
    )
    thermals = Thermals(parameters.masses[nodes], parameters.densities[nodes], flows, variances)
    return factors * logarithm.at(nodes, thermals)


def _node_field(problem: Problem) -> NodeField:
    parameters = problem.parameters
    clouds = problem.clouds
    scheme = problem.scheme
    members = problem.case.members
    kappas = np.broadcast_to(clouds.kappas, clouds.fractions.shape)
    return NodeField(
        clouds=clouds,
        models=[members[species].model for species in clouds.species],
        orbits=find_orbits(problem),
        masses=parameters.masses[:, clouds.species],
        densities=parameters.densities[:, clouds.species] * clouds.fractions,
        blob_variances=kappas if scheme.following else parameters.epsilons,
        strengths=functools.partial(_strengths, problem),
        scheme=scheme,
        terms=problem.build_terms(),
        has_own_terms=bool(problem.case.terms),
    )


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
    field = _node_field(problem)
    mass_densities = field.masses * field.densities
    space = StateSpace(problem.expansion, problem.clouds, mass_densities, problem.dimension, ranks)
    initial = space.project(problem.initial_velocities)
    start = problem.initial_velocities(slice(0, 1), space.start, space.stop)[0]
    epsilons = None if field.scheme.following else field.blob_variances
    moving = sum(model != FIXED for model in field.models)
    norms = Norms(space, initial, start, epsilons, moving, _drift_speeds(problem))
    return GalerkinSystem(space, field, norms), initial


def make_integrator(system: System, options: Time) -> Integrator:
    if options.method == "adaptive":
        assert options.tolerance
        return Chebyshev(system, options.tolerance)
    assert options.step
    if options.method == "euler":
        return Euler(system, options.step)
    return Midpoint(system, options.step)

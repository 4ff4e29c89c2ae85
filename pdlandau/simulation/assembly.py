"""From a problem to the system that an integrator advances, and to that integrator."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.schema import Time
from pdlandau.parallel.ranks import Ranks
from pdlandau.problem import Problem
from pdlandau.simulation.galerkin import GalerkinSystem
from pdlandau.simulation.node import NodeField
from pdlandau.simulation.norms import Norms
from pdlandau.simulation.state import StateSpace
from pdlandau.stepping.chebyshev import Chebyshev
from pdlandau.stepping.fixed import Euler
from pdlandau.stepping.midpoint import Midpoint
from pdlandau.stepping.system import Integrator, System


def _node_field(problem: Problem) -> NodeField:
    parameters = problem.parameters
    clouds = problem.clouds
    scheme = problem.scheme
    kappas = np.broadcast_to(clouds.kappas, clouds.fractions.shape)
    return NodeField(
        clouds=clouds,
        masses=parameters.masses[:, clouds.species],
        densities=parameters.densities[:, clouds.species] * clouds.fractions,
        blob_variances=kappas if scheme.following else parameters.epsilons,
        scheme=scheme,
        terms=problem.build_terms(),
    )


def assemble(problem: Problem, ranks: Ranks) -> tuple[GalerkinSystem, Floats]:
    """The system, and this rank's block of its initial state."""
    field = _node_field(problem)
    mass_densities = field.masses * field.densities
    space = StateSpace(problem.expansion, problem.clouds, mass_densities, problem.dimension, ranks)
    initial = space.project(problem.initial_velocities)
    start = problem.initial_velocities(slice(0, 1), space.start, space.stop)[0]
    epsilons = None if field.scheme.following else field.blob_variances
    return GalerkinSystem(space, field, Norms(space, initial, start, epsilons)), initial


def make_integrator(system: System, options: Time) -> Integrator:
    if options.method == "adaptive":
        assert options.tolerance
        return Chebyshev(system, options.tolerance)
    assert options.step
    if options.method == "euler":
        return Euler(system, options.step)
    return Midpoint(system, options.step)

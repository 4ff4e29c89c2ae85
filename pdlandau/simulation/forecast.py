"""What a run will cost, from a trial at a few of its nodes."""

import math
import time
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.pairs.planner import Planner
from pdlandau.errors import BreakdownError
from pdlandau.parallel.ranks import Ranks
from pdlandau.problem import Problem
from pdlandau.simulation.assembly import assemble
from pdlandau.simulation.driver import computing
from pdlandau.stepping.stability import spectral_radius
from pdlandau.stepping.system import NotFiniteError, Point

_LONGEST_TRIAL_SECONDS = 3.0
_TYPICAL_ADAPTIVE_STEPS = 40


class Forecast(NamedTuple):
    method: str
    radius: float  # 0 when it was not estimated.
    evaluations: int
    seconds: float  # On one core.


def _evaluations(problem: Problem, radius: float) -> int:
    options = problem.case.time
    steps = math.ceil(options.fixed_steps - 1e-9)
    if options.method == "euler":
        return steps
    if options.method == "midpoint":  # The solver's iterations grow as the root of the stiffness.
        return round(steps * (5 + 8 * math.sqrt((options.step or 0) * radius)))
    assert options.tolerance
    steps = round(_TYPICAL_ADAPTIVE_STEPS * (1e-4 / options.tolerance) ** (1 / 3)) + len(
        problem.case.output.times
    )
    return round(2 * steps + math.sqrt(2 * steps * options.end * radius))


def _initial_variances(problem: Problem) -> Floats:
    """By node and species, along one axis."""
    system, state = assemble(problem, Ranks())
    variances = system.space.moments(state).of_species(problem.clouds)[1]
    return np.maximum(variances.mean(axis=2), np.finfo(float).tiny ** 0.25)


def _trial_nodes(problem: Problem) -> list[int]:
    """The nodes where the equations are likely to be stiffest."""
    parameters = problem.parameters
    stiffness = np.einsum("lab,lb->la", parameters.strengths, parameters.densities) / (
        parameters.masses**2 * _initial_variances(problem)
    )
    extremes = (stiffness.max(axis=1), parameters.gamma, -parameters.gamma)
    return sorted(
        {0, problem.expansion.node_count - 1, *(int(values.argmax()) for values in extremes)}
    )


def _direct_seconds(problem: Problem) -> float:
    """The modelled time of one node's pair sum if it must be direct, and else 0."""
    scheme, gamma = problem.case.scheme, float(problem.parameters.gamma.min())
    if scheme.sums_all_pairs(maxwell=not problem.parameters.gamma.any()):
        return 1e-9 * Planner(problem.dimension, gamma, 0.0).direct_cost([sum(problem.counts)])
    return 0.0


def forecast(problem: Problem) -> Forecast:
    seconds, radius, method = (
        _direct_seconds(problem),
        0.0,
        "pair sum: direct (too slow to try here)",
    )
    if seconds < _LONGEST_TRIAL_SECONDS:
        ranks, durations, spent = Ranks(), [], 0.0
        for node in _trial_nodes(problem):
            with computing(ranks.stopwatch):
                system, state = assemble(problem.at_node(node), ranks)
                try:
                    point, started = Point(0.0, state, system.evaluate(state)), time.perf_counter()
                    radius, method = max(radius, spectral_radius(system, point)), system.method
                except NotFiniteError:
                    raise BreakdownError(
                        "the field is not finite at the start. Rescale the strength, the "
                        "velocities or epsilon."
                    ) from None
            spent += time.perf_counter() - started
            durations.append((time.perf_counter() - started) / (system.evaluations - 1))
            if spent > _LONGEST_TRIAL_SECONDS:
                break
        seconds = float(np.median(durations))
    evaluations = _evaluations(problem, radius)
    return Forecast(
        method, radius, evaluations, seconds * problem.expansion.node_count * evaluations
    )


def collision_times(problem: Problem) -> Floats:
    """(nodes, a, b): 1/ν in dT_a/dt = ν (T_b − T_a), for Maxwellians like the initial data."""
    parameters = problem.parameters
    variances = _initial_variances(problem)
    masses = parameters.masses[:, :, None] * parameters.masses[:, None]
    rates = (
        8
        * parameters.strengths
        * parameters.densities[:, None]
        / (3 * math.sqrt(2 * math.pi) * masses)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return (variances[:, :, None] + variances[:, None]) ** 1.5 / rates

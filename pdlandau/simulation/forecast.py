"""What a run will cost, from a trial at a few of its nodes."""

import math
import time
from typing import NamedTuple

import numpy as np

from pdlandau.collision.pairs.planner import Planner
from pdlandau.errors import BreakdownError
from pdlandau.parallel.ranks import Ranks
from pdlandau.problem.preparation import STEP_TOLERANCE
from pdlandau.problem.problem import Problem
from pdlandau.simulation.driver import computing
from pdlandau.stepping.stability import KRYLOV_VECTORS, spectral_radius
from pdlandau.stepping.system import NotFiniteError, Point
from pdlandau.system.assembly import assemble

_LONGEST_TRIAL_SECONDS = 3.0
_TYPICAL_ADAPTIVE_STEPS = 40  # At the default tolerance. They grow as its cube root falls.
_LEAST_VARIANCE = 1e-77  # Stands in for that of a single particle.
_NANOSECOND = 1e-9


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
    refinement = (STEP_TOLERANCE / options.tolerance) ** (1 / 3)
    steps = round(_TYPICAL_ADAPTIVE_STEPS * refinement) + len(problem.case.output.times)
    return round(2 * steps + math.sqrt(2 * steps * options.end * radius))


def _trial_nodes(problem: Problem) -> list[int]:
    """The nodes where the equations are likely to be stiffest."""
    initial = problem.initial
    gamma = problem.parameters.gamma
    drives = np.einsum("lab,lb->la", problem.initial_strengths, initial.densities)
    variances = np.maximum(initial.variances, _LEAST_VARIANCE)
    stiffness = (drives / (initial.masses**2 * variances)).max(axis=1)
    extremes = {int(values.argmax()) for values in (stiffness, gamma, -gamma)}
    return sorted({0, problem.expansion.node_count - 1} | extremes)


def _direct_seconds(problem: Problem) -> float:
    """The modelled time of one node's pair sum if it must be direct, and else 0."""
    gamma = problem.parameters.gamma
    if not problem.case.scheme.sums_all_pairs(maxwell=not gamma.any()):
        return 0.0
    planner = Planner(problem.dimension, float(gamma.min()), 0.0)
    return _NANOSECOND * planner.direct_cost([sum(problem.counts)])


class _Trial(NamedTuple):
    method: str
    radius: float
    seconds: float  # Of one evaluation, at one node.


def _try(problem: Problem) -> _Trial:
    ranks = Ranks()
    with computing(ranks.stopwatch):
        system, state = assemble(problem, ranks)
        try:
            point = Point(0.0, state, system.evaluate(0.0, state))
            started = time.perf_counter()  # Only now are the kernels compiled.
            radius = spectral_radius(system, point)
        except NotFiniteError:
            raise BreakdownError(
                "the field is not finite at the start. Rescale the strength, the velocities or "
                "epsilon."
            ) from None
    evaluated = (system.evaluations - 1) * problem.expansion.node_count
    return _Trial(system.method, radius, (time.perf_counter() - started) / evaluated)


def _worst_trial(problem: Problem) -> _Trial:
    if not problem.case.particle_members:
        return _try(problem)
    if (seconds := _direct_seconds(problem)) >= _LONGEST_TRIAL_SECONDS:
        return _Trial("pair sum: direct (too slow to try here)", 0.0, seconds)
    trials = []
    for node in _trial_nodes(problem):
        trials.append(_try(problem.at_node(node)))
        if KRYLOV_VECTORS * sum(trial.seconds for trial in trials) > _LONGEST_TRIAL_SECONDS:
            break
    seconds = float(np.median([trial.seconds for trial in trials]))
    return _Trial(trials[-1].method, max(trial.radius for trial in trials), seconds)


def forecast(problem: Problem) -> Forecast:
    trial = _worst_trial(problem)
    evaluations = _evaluations(problem, trial.radius)
    seconds = trial.seconds * problem.expansion.node_count * evaluations
    return Forecast(trial.method, trial.radius, evaluations, seconds)

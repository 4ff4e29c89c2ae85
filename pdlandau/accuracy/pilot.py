"""Cheap runs at loose values of the inputs, by which a sparse rule chooses its modes.

They have few particles, and all take the same steps with the same stages. So their statistics are
one smooth function of the inputs, with no noise from the step control to put a floor under its
coefficients.
"""

from collections.abc import Callable

import numpy as np

from pdlandau.accuracy.coarser import on_coarser_lattices
from pdlandau.accuracy.main_statistics import MainStatistic, watched_statistics
from pdlandau.arrays import Floats
from pdlandau.case.schema import Case
from pdlandau.chaos.points import Points
from pdlandau.errors import BreakdownError
from pdlandau.parallel.ranks import Ranks
from pdlandau.problem.preparation import STEP_TOLERANCE, prepare
from pdlandau.problem.problem import Problem
from pdlandau.stepping.chebyshev import Chebyshev, stages_for
from pdlandau.stepping.loop import march
from pdlandau.stepping.system import NotFiniteError, Point
from pdlandau.system.assembly import assemble
from pdlandau.system.events import WithEvents
from pdlandau.system.history import History
from pdlandau.system.sweep import GalerkinSystem

# A pilot's cloud has a quarter of the particles, within these bounds.
_FEWEST_PARTICLES = 64
_MOST_PARTICLES = 200
_RADIUS_MARGIN = 1.6  # Later nodes may be this much stiffer than the ones planned for.
_LARGEST_ERROR = 10  # In tolerances. Beyond it, a step does not suit a node, and all are replanned.
_MOST_PLANS = 4
_MOST_RECORDS = 32  # Of the steps between the snapshots, at which the statistics are watched too.
_SLACK_BETWEEN = 5  # On the rule's tolerance there. A brief transient can cost a thousand nodes.
# The steps' tolerance, over the rule's. A driven current rings at that level, unlike a temperature.
_AT_REST = 0.1
_DRIVEN = 0.01


def _pilot_case(case: Case) -> Case:
    def count(given: int) -> int:
        return min(max(given // 4, _FEWEST_PARTICLES), _MOST_PARTICLES, given)

    pilot = on_coarser_lattices(case, count)
    pilot.time.method = "adaptive"
    share = _AT_REST if case.is_at_rest else _DRIVEN
    pilot.time.tolerance = min(share * case.chaos.tolerance, 10 * STEP_TOLERANCE)
    return pilot


class _UnsuitableStepError(Exception):
    """A planned step errs too much at a new node."""


class _Replay:
    """An integrator that takes the planned steps, with the planned changes of cohorts."""

    def __init__(self, system: GalerkinSystem, integrator: Chebyshev, steps: Floats) -> None:
        self._system = system
        self._integrator = integrator
        self._steps = iter(steps.tolist())

    def advance(self, point: Point, target: float) -> Point:
        time, stages, *choices = next(self._steps)
        events = self._system.events
        if events.next_stop(point.time, time) < time:
            raise _UnsuitableStepError
        start = events.across_landmark(self._system, point)
        start = events.before_step(self._system, start, list(map(int, choices)))
        following, error = self._integrator.attempt(start, time, int(stages))
        if following is None or error > _LARGEST_ERROR:
            raise _UnsuitableStepError
        return events.after_step(following)


class Pilot:
    """Every rank calls every method."""

    def __init__(
        self, centre: Problem, steps: Floats, ranks: Ranks, should_stop: Callable[[], bool]
    ) -> None:
        """``steps`` has a row for each step: its end, its stages and its cohorts' choices."""
        self.steps = steps
        self._case = _pilot_case(centre.case)
        self._expansion = centre.expansion
        self._ranks = ranks
        self._should_stop = should_stop

    def _start(self, points: Floats) -> tuple[Problem, GalerkinSystem, Chebyshev, Point]:
        expansion = Points(self._expansion, points)
        problem = self._ranks.on_root(lambda: prepare(self._case, expansion=expansion))
        system, state = assemble(problem, self._ranks)
        system.should_stop = self._should_stop
        assert self._case.time.tolerance
        integrator = Chebyshev(system, self._case.time.tolerance)
        try:
            return problem, system, integrator, Point(0.0, state, system.evaluate(0.0, state))
        except NotFiniteError:
            raise BreakdownError(
                "the field is not finite at a node of the sparse rule. Narrow the inputs' "
                "distributions, or give them an order."
            ) from None

    def _plan(self, points: Floats) -> None:
        _, system, integrator, point = self._start(points)
        events = system.events
        steps = []
        stepper = WithEvents(system, events, integrator)
        for following in march(stepper, point, self._case.snapshot_times):
            radius = _RADIUS_MARGIN * following.memory.radius
            stages = stages_for(following.time - point.time, radius)
            if following.time > np.nextafter(point.time, np.inf):  # Else it crossed a landmark.
                steps.append((following.time, stages, *events.choose(point)))
            point = following
        self.steps = np.reshape(steps, (-1, 2 + len(events.cohorts)))

    def _replay(self, points: Floats) -> list[MainStatistic] | None:
        """None if a step does not suit these points."""
        problem, system, integrator, point = self._start(points)
        history = History(problem, system)
        times = self._case.snapshot_times
        stride = 1 + len(self.steps) // _MOST_RECORDS
        watched = sorted({0.0, *times, *self.steps[::stride, 0]})
        rows = [history.moments(point)]
        try:
            steps = march(_Replay(system, integrator, self.steps), point, times)
            rows += [history.moments(each) for each in steps if each.time in watched]
        except _UnsuitableStepError:
            return None
        records = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        slack = np.where(np.isin(watched, [0.0, *times]), 0.0, _SLACK_BETWEEN)
        found = watched_statistics(problem.case, problem.parameters, records)
        return [each._replace(slack=slack) for each in found]

    def solve(self, points: Floats, solved: int) -> list[MainStatistic]:
        """At the points after the first ``solved``; or at all, if the steps had to change."""
        if solved and (found := self._replay(points[solved:])):
            return found
        self._plan(points)
        for _ in range(_MOST_PLANS):
            if found := self._replay(points):
                return found
            self.steps[:, 1] *= 2
        raise BreakdownError(
            "the pilot runs of the sparse rule are unstable. Narrow the inputs' distributions, or "
            "use the tensor rule."
        )

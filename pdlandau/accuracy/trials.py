"""Whole runs at the central node, kept in memory, by which a run picks its counts."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdlandau.accuracy.companion import (
    can_estimate,
    central_node,
    estimate_particle_error,
    solve_companion,
    solve_in_memory,
)
from pdlandau.case.reading import to_toml
from pdlandau.case.schema import Case
from pdlandau.chaos.expansion import Expansion
from pdlandau.chaos.points import Points
from pdlandau.parallel.ranks import Ranks
from pdlandau.problem.preparation import prepare
from pdlandau.problem.problem import Problem
from pdlandau.storage.format import checksum
from pdlandau.storage.trials import Arrays

_FINEST_TOLERANCE = 1e-12
_OWN_MISS = "own_miss"


class Trial(NamedTuple):
    problem: Problem
    name: str  # Of its arrays, which only rank 0 has.


class Trials:
    """Every rank calls every method, and gets the same answer. No case is solved twice."""

    def __init__(
        self,
        expansion: Expansion,
        ranks: Ranks,
        should_stop: Callable[[], bool],
        solved: dict[str, Arrays],
        on_progress: Callable[[Case], None],
    ) -> None:
        """Rank 0 adds to ``solved``, and then every rank calls ``on_progress``."""
        self._centre = Points(expansion, expansion.nodes[[central_node(expansion)]])
        self._ranks = ranks
        self._should_stop = should_stop
        self._solved = solved
        self._on_progress = on_progress

    def solve(self, case: Case) -> Trial:
        ranks = self._ranks
        problem = ranks.on_root(lambda: prepare(case, expansion=self._centre))
        name = ranks.on_root(lambda: checksum(to_toml(problem.case), *problem.digests))
        if ranks.on_root(lambda: name not in self._solved):
            run = solve_in_memory(problem.at_node(0), case.snapshot_times, ranks, self._should_stop)
            self._solved[name] = run.history
            self._on_progress(problem.case)
        return Trial(problem, name)

    def distance(self, fine: Trial, coarse: Trial) -> float:
        """The miss of the coarse trial, if the fine one were exact."""

        def measure() -> float:
            case = fine.problem.case.model_copy(deep=True)
            case.time.tolerance = _FINEST_TOLERANCE  # So the estimate adds nothing for the steps.
            error = estimate_particle_error(
                dataclasses.replace(fine.problem, case=case),
                self._solved[fine.name],
                case.snapshot_times,
                self._solved[coarse.name],
            )
            return error.miss / error.share

        return self._ranks.on_root(measure)

    def own_miss(self, trial: Trial) -> float:
        """What a run of this case would state at its end; 0 if it would state nothing."""
        problem = trial.problem
        ranks = self._ranks
        if not can_estimate(problem.case):
            return 0.0
        name = f"{trial.name}-companion"
        if ranks.on_root(lambda: name not in self._solved):
            times = problem.case.snapshot_times
            companion = solve_companion(problem, 0, times, ranks, self._should_stop)
            error = ranks.on_root(
                lambda: estimate_particle_error(
                    problem, self._solved[trial.name], times, companion.history
                )
            )
            self._solved[name] = {_OWN_MISS: np.array(error.miss)}
        return ranks.on_root(lambda: float(self._solved[name][_OWN_MISS]))

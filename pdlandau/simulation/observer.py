"""What happens after each step: the history, the checks of health, and the files."""

import time
from collections.abc import Callable

import numpy as np

from pdlandau.accuracy import health
from pdlandau.accuracy.companion import (
    can_estimate,
    estimate_particle_error,
    solve_companion,
    typical_node,
)
from pdlandau.errors import BreakdownError
from pdlandau.problem.plausibility import validity_warnings
from pdlandau.problem.problem import Problem
from pdlandau.simulation.archive import Archive
from pdlandau.simulation.console import Silent
from pdlandau.simulation.stopping import StopRequest
from pdlandau.stepping.system import NotFiniteError, Point
from pdlandau.storage.folder import Folder
from pdlandau.storage.format import Progress
from pdlandau.storage.reader import StoredState
from pdlandau.system.history import History
from pdlandau.system.sweep import GalerkinSystem

_RECORDS_PER_CHECK = 8  # A check of the drift and of the speeds costs as much as a small step.


class Observer:
    """Every rank calls every method."""

    def __init__(
        self,
        problem: Problem,
        system: GalerkinSystem,
        folder: Folder,
        stored: StoredState | None,
        stop: StopRequest,
        console: Silent,
    ) -> None:
        self._problem = problem
        self._case = problem.case
        self._system = system
        self._ranks = system.space.ranks
        self._stop = stop
        self._console = console
        self.progress = stored.progress if stored else Progress(problem.counts, problem.digests)
        self.progress.particle_error = None  # That of an earlier end does not hold for this one.
        self._history = History(problem, system, stored.history if stored else None)
        self._archive = Archive(
            folder,
            self._case,
            problem.weights,
            system.space,
            self._history,
            self.progress,
            self.warn,
        )
        self._unchecked = 0
        self._last_checkpoint = time.monotonic()

    def warn(self, message: str | None) -> None:
        """Once in a run, however often it is resumed."""
        if message and message not in self.progress.warnings:
            self.progress.warnings.append(message)
            self._console.warn(message)

    def observe(self, point: Point, is_snapshot: bool) -> None:
        progress = self.progress
        progress.time = point.time
        progress.integrator = point.memory.stored()
        progress.evaluations = self._system.evaluations
        progress.method = self._system.method
        if is_snapshot or self._history.is_due(point.time, progress.steps):
            self._history.record(point, progress.evaluations)
            self._unchecked += 1
            if is_snapshot or self._unchecked >= _RECORDS_PER_CHECK:
                self._check_health()
        is_end = point.time == self._case.time.end
        if is_end:
            self._conclude()
        if is_snapshot:
            self._timed(self._archive.save_snapshot, point)
        if not is_end and self._is_checkpoint_due():
            self.save_checkpoint(point)

    def save_checkpoint(self, point: Point) -> None:
        self._timed(self._archive.save_checkpoint, point)
        self._last_checkpoint = time.monotonic()

    def _timed(self, save: Callable[[Point], None], point: Point) -> None:
        started = time.monotonic()
        save(point)
        self._stop.note_save(time.monotonic() - started)

    def _is_checkpoint_due(self) -> bool:
        """On any rank's clock."""
        waited = time.monotonic() - self._last_checkpoint
        is_due = waited >= self._case.output.checkpoint_seconds
        return bool(self._ranks.add_up(np.array([float(is_due)]))[0])

    def _check_health(self) -> None:
        self._unchecked = 0
        if self._ranks.rank != 0:
            return
        if self._history.energy_drift() > health.ENERGY_DRIFT_LIMIT:
            self.warn(health.drift_warning(self._case))
        if self._case.plasma:
            thermals = self._history.thermals()
            for message in validity_warnings(self._problem, self.progress.time, thermals):
                self.warn(message)

    def _conclude(self) -> None:
        """Judge the whole run, before its last snapshot is written."""
        case = self._case
        history = self._history.arrays()
        times = [*self.progress.snapshot_times, case.time.end]
        if case.output.particle_error and case.time.end > 0 and can_estimate(case):
            node = self._ranks.on_root(lambda: typical_node(self._problem.expansion, history))
            try:
                with self._ranks.stopwatch.sealed("error estimate"):
                    companion = solve_companion(
                        self._problem, node, times, self._ranks, self._stop.is_due
                    )
                if self._ranks.rank == 0:
                    self._archive.companion = companion
                    self.progress.particle_error = estimate_particle_error(
                        self._problem, history, times, companion.history
                    )
            except (BreakdownError, NotFiniteError):
                self.warn("the particle error is not estimated, as a coarser run broke down.")
        if self._ranks.rank == 0:
            self.warn(health.expansion_warning(self._problem, history))
            for message in health.particle_warnings(
                self._problem, history, self.progress.particle_error
            ):
                self.warn(message)

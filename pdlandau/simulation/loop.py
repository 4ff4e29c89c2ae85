"""The time loop, and what it does after each step."""

import math
import time
from collections.abc import Callable

import numpy as np

from pdlandau.case.schema import Time
from pdlandau.diagnostics import ENERGY_DRIFT_LIMIT, truncation_warning
from pdlandau.errors import BreakdownError, StoppedEarly, StorageError
from pdlandau.simulation.archive import Archive
from pdlandau.simulation.console import Silent
from pdlandau.simulation.galerkin import GalerkinSystem, Interrupted
from pdlandau.simulation.history import History
from pdlandau.simulation.state import StateSpace
from pdlandau.simulation.stopping import StopRequest
from pdlandau.stepping.chebyshev import Chebyshev
from pdlandau.stepping.fixed import Euler
from pdlandau.stepping.midpoint import Midpoint
from pdlandau.stepping.stability import euler_warning, spectral_radius
from pdlandau.stepping.system import Integrator, NotFiniteError, Point, System
from pdlandau.storage.folder import Folder
from pdlandau.storage.format import Progress
from pdlandau.storage.reader import StoredState

_MOST_DEFAULT_RECORDS = 1000


def _integrator(system: System, options: Time) -> Integrator:
    if options.method == "adaptive":
        return Chebyshev(system, options.tolerance)
    assert options.step
    return (
        Euler(system, options.step) if options.method == "euler" else Midpoint(system, options.step)
    )


class Simulation:
    """A run from the start, or from a stored state: both take the same path."""

    def __init__(
        self,
        space: StateSpace,
        folder: Folder,
        stored: StoredState | None,
        stop: StopRequest,
        console: Silent,
    ) -> None:
        self._space, self._folder, self._stored, self._stop, self._console = (
            space,
            folder,
            stored,
            stop,
            console,
        )
        self._case = space.problem.case
        self._system = GalerkinSystem(space)
        self._progress = (
            stored.progress if stored else Progress(space.problem.counts, space.problem.digests)
        )
        self._history = History(self._system, stored.history if stored else {})
        self._archive = Archive(folder, space, self._history, self._progress)
        self._record_every = self._case.output.record_every or max(
            math.ceil(self._case.time.fixed_steps / _MOST_DEFAULT_RECORDS - 1e-9), 1
        )
        self._last_saved = time.monotonic()
        space.ranks.stopwatch.book_as("set-up")

    def run(self) -> None:
        try:
            self._advance(self._resume(self._stored) if self._stored else self._begin())
        except NotFiniteError:
            raise BreakdownError(self._breakdown_message()) from None
        finally:
            self._console.close()

    def _begin(self) -> Point:
        state = self._space.initial_state()
        point = Point(0.0, state, self._system.evaluate(state))
        self._console.say(self._system.method)
        for note in self._space.problem.notes:
            self._warn(note)
        options = self._case.time
        if options.method == "euler" and options.step and options.end:
            self._warn(
                euler_warning(min(options.step, options.end), spectral_radius(self._system, point))
            )
        self._observe(point, is_snapshot=True)
        return point

    def _resume(self, stored: StoredState) -> Point:
        try:
            state = stored.state(self._space.start, self._space.stop)
        except (
            StorageError
        ) as error:  # Rank 0 has read it all, so this rank may be alone in failing.
            self._space.ranks.abort(f"error: {error}")
            raise
        point = Point(
            self._progress.time, state, self._system.evaluate(state), self._progress.integrator
        )
        self._system.evaluations = self._progress.evaluations
        self._console.say(
            f"resuming from {stored.path} at t = {point.time:g}\n{self._system.method}"
        )
        if (
            point.time == self._case.time.end
        ):  # The end was moved back to where the run had stopped.
            self._observe(point, is_snapshot=True)
        return point

    def _advance(self, point: Point) -> None:
        integrator, end = _integrator(self._system, self._case.time), self._case.time.end
        self._system.should_stop = self._stop.is_due
        self._console.advance(point.time, end)
        try:
            for target in self._case.snapshot_times:
                while point.time < target:
                    point = integrator.advance(point, target)
                    self._progress.steps += 1
                    self._stop.has_advanced = True
                    self._observe(point, is_snapshot=point.time == target)
                    self._console.advance(point.time, end)
        except Interrupted:
            self._save(self._archive.save_checkpoint, point)
            cause = self._stop.signal_name or "the wall time or a signal"
            raise StoppedEarly(
                f"stopped by {cause} at t = {point.time:g} of {end:g}. {self._folder.checkpoint} "
                "is written: use --resume."
            ) from None

    def _observe(self, point: Point, is_snapshot: bool) -> None:
        progress, ranks = self._progress, self._space.ranks
        progress.time, progress.integrator = point.time, dict(point.memory)
        progress.evaluations, progress.method = self._system.evaluations, self._system.method
        if is_snapshot or progress.steps % self._record_every == 0:
            self._history.record(point, progress.evaluations)
            if ranks.rank == 0:
                self._check_health(point)
        if is_snapshot:
            self._save(self._archive.save_snapshot, point, is_checkpoint=False)
        overdue = time.monotonic() - self._last_saved >= self._case.output.checkpoint_seconds
        if point.time < self._case.time.end and ranks.add_up(np.array([float(overdue)]))[0]:
            self._save(self._archive.save_checkpoint, point)

    def _save(
        self, save: Callable[[Point], None], point: Point, is_checkpoint: bool = True
    ) -> None:
        started = time.monotonic()
        save(point)
        self._stop.note_save(time.monotonic() - started)
        if is_checkpoint:
            self._last_saved = time.monotonic()

    def _warn(self, message: str | None) -> None:
        if message and message not in self._progress.warnings:
            self._progress.warnings.append(message)
            self._console.warn(message)

    def _check_health(self, point: Point) -> None:
        options = self._case.time
        if self._history.energy_drift() > ENERGY_DRIFT_LIMIT:
            self._warn(
                f"the energy has drifted by more than {ENERGY_DRIFT_LIMIT:.0%}, so the time step, "
                f'time.step = {options.step}, is too large. Lower it, or use method = "adaptive".'
            )
        if point.time == options.end:
            self._warn(
                truncation_warning(self._history.arrays()["mode_amplitude"], self._space.expansion)
            )

    def _breakdown_message(self) -> str:
        options = self._case.time
        if options.method == "euler" and self._progress.snapshot_times:
            cause = (
                f"time.step = {options.step:g} is too large for forward Euler. Lower it, or use "
                'method = "adaptive"'
            )
        else:
            cause = "the strength, the velocities or epsilon are of an extreme size. Rescale them"
        return (
            f"the solution became non-finite after t = {self._progress.time:g}. Most likely "
            f"{cause}."
        )

"""A run in time. One from the start and one from a stored state take the same path."""

from pdlandau.arrays import Floats
from pdlandau.errors import BreakdownError, InputError, StoppedEarly, StorageError, switch
from pdlandau.parallel.ranks import Ranks
from pdlandau.problem.problem import Problem
from pdlandau.simulation.console import Silent
from pdlandau.simulation.observer import Observer
from pdlandau.simulation.stopping import StopRequest
from pdlandau.stepping.loop import march
from pdlandau.stepping.stability import euler_warning, spectral_radius
from pdlandau.stepping.system import Memory, NotFiniteError, Point
from pdlandau.storage.folder import Folder
from pdlandau.storage.reader import StoredState
from pdlandau.system.assembly import assemble, make_integrator
from pdlandau.system.sweep import Interrupted


class Simulation:
    def __init__(
        self,
        problem: Problem,
        ranks: Ranks,
        folder: Folder,
        stored: StoredState | None,
        stop: StopRequest,
        console: Silent,
    ) -> None:
        self._problem = problem
        self._case = problem.case
        self._checkpoint = folder.checkpoint
        self._stop = stop
        self._console = console
        self._system, state = assemble(problem, ranks)
        self._observer = Observer(problem, self._system, folder, stored, stop, console)
        self._progress = self._observer.progress
        ranks.stopwatch.book_as("set-up")
        for note in problem.notes:
            self._observer.warn(note)
        try:
            if stored:
                self._point = self._resume(stored)
            else:
                self._point = self._begin(state)
        except NotFiniteError:
            raise self._breakdown() from None

    def _begin(self, state: Floats) -> Point:
        point = Point(0.0, state, self._system.evaluate(0.0, state))
        self._console.say(self._system.method)
        options = self._case.time
        if options.method == "euler" and options.step and options.end:
            radius = spectral_radius(self._system, point)
            self._observer.warn(euler_warning(min(options.step, options.end), radius))
        self._observer.observe(point, is_snapshot=True)
        return point

    def _resume(self, stored: StoredState) -> Point:
        space = self._system.space
        state = space.zeros()
        try:
            space.particles(state)[...] = stored.particles(space.start, space.stop)
            space.tallies(state)[...] = stored.tallies()
        except StorageError as error:
            # Rank 0 has read it all, so this rank may be alone in failing.
            space.ranks.abort(f"error: {error}")
            raise
        progress = self._progress
        memory = Memory.from_stored(progress.integrator)
        point = Point(progress.time, state, self._system.evaluate(progress.time, state), memory)
        self._system.evaluations = progress.evaluations
        self._console.say(f"resuming from {stored.path} at t = {point.time:g}")
        self._console.say(self._system.method)
        return point

    def _advance(self) -> None:
        integrator = make_integrator(self._system, self._problem)
        end = self._case.time.end
        self._console.advance(self._point.time, end)
        if self._progress.snapshot_times[-1] < self._point.time == end:
            # The run was stopped while it estimated its error, or the end was moved back to here.
            self._observer.observe(self._point, is_snapshot=True)
        times = self._case.snapshot_times
        for point in march(integrator, self._point, times):
            self._progress.last_step = float(point.time - self._point.time)
            self._point = point
            self._progress.steps += 1
            self._stop.has_advanced = True
            self._observer.observe(point, is_snapshot=point.time in times)
            self._console.advance(point.time, end)

    def run(self) -> None:
        self._system.should_stop = self._stop.is_due
        try:
            self._advance()
        except NotFiniteError:
            raise self._breakdown() from None
        except (BreakdownError, InputError):  # All ranks raise these together.
            self._observer.save_checkpoint(self._point)
            raise
        except Interrupted:
            self._observer.save_checkpoint(self._point)
            raise StoppedEarly(
                f"stopped by {self._stop.cause} at t = {self._point.time:g} of "
                f"{self._case.time.end:g}. {self._checkpoint} is written: use {switch('resume')}."
            ) from None
        finally:
            self._console.close()

    def _breakdown(self) -> BreakdownError:
        options = self._case.time
        cause = "the strength, the velocities or epsilon are of an extreme size. Rescale them"
        if options.method == "euler" and self._progress.snapshot_times:
            cause = (
                f"time.step = {options.step:g} is too large for forward Euler. Lower it, or use "
                'method = "adaptive"'
            )
        return BreakdownError(
            f"the solution became non-finite after t = {self._progress.time:g}. Most likely "
            f"{cause}."
        )

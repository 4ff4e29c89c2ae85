"""The first stage of a run with ``scheme.accuracy``: its trials, with a checkpoint after each."""

import dataclasses
from collections.abc import Callable

from pdlandau.accuracy.counts import TIGHTEST_TOLERANCE, Ladder, Pick
from pdlandau.accuracy.trials import Trials
from pdlandau.case.schema import Case
from pdlandau.chaos.expansion import Expansion
from pdlandau.errors import BreakdownError, InputError, StoppedEarly, switch
from pdlandau.parallel.ranks import Ranks
from pdlandau.problem.problem import Problem
from pdlandau.simulation.console import Silent
from pdlandau.simulation.stopping import StopRequest
from pdlandau.stepping.system import NotFiniteError
from pdlandau.storage.diagnostics import percent
from pdlandau.storage.folder import Folder
from pdlandau.storage.trials import Arrays, read_trials, write_trials
from pdlandau.system.sweep import Interrupted

PHASE = "picking counts"


def _sizes(case: Case) -> str:
    parts = [f"{each.count:,} particles of {each.name}" for each in case.particle_members]
    if not case.species:
        parts = [f"{case.members[0].count:,} particles"]
    if case.time.method == "adaptive":
        parts.append(f"time.tolerance = {case.time.tolerance:g}")
    return ", ".join(parts)


@dataclasses.dataclass
class Picking:
    """Every rank takes part."""

    given: Case
    default: Problem  # The case at the default counts.
    check_size: Callable[[Case, Expansion], object]
    folder: Folder
    ranks: Ranks
    stop: StopRequest
    console: Silent

    def _fits(self, case: Case) -> bool:
        sized = self.default.case.model_copy(deep=True)
        for member, other in zip(sized.particle_members, case.particle_members, strict=True):
            member.particles.count = other.count
        try:
            self.ranks.on_root(lambda: self.check_size(sized, self.default.expansion))
        except InputError:
            return False
        return True

    def _save(self, solved: dict[str, Arrays]) -> None:
        partial = self.folder.new_partial()
        write_trials(partial, solved)
        self.folder.publish(partial, self.folder.trials)

    def _pick(self, resume: bool) -> Pick:
        ranks = self.ranks
        solved = read_trials(self.folder.trials) if resume and ranks.rank == 0 else {}

        def on_progress(tried: Case) -> None:
            ranks.on_root(lambda: self._save(solved))
            self.stop.has_advanced = True
            self.console.say(f"{PHASE}: tried {_sizes(tried)}")

        trials = Trials(self.default.expansion, ranks, self.stop.is_due, solved, on_progress)
        try:
            with ranks.stopwatch.sealed(PHASE):
                return Ladder(self.given, trials, self._fits).pick()
        except Interrupted:
            raise StoppedEarly(
                f"stopped by {self.stop.cause} while picking the counts. Use {switch('resume')}."
            ) from None

    def _for_maxwellians(self, asked: str) -> tuple[Case, list[str]]:
        """Only their steps err, and those cost too little to be worth a trial."""
        case = self.given.model_copy(deep=True)
        case.time.tolerance = case.time.tolerance or TIGHTEST_TOLERANCE
        if case.time.method != "adaptive" or case.time.tolerance > TIGHTEST_TOLERANCE:
            return case, [f"{asked} is not checked for Maxwellians whose steps are given."]
        self.console.say(f"{asked}: the run takes {_sizes(case)}")
        return case, []

    def run(self, resume: bool) -> tuple[Case, list[str]]:
        """The case with what was picked, and the warning if it may not meet its accuracy."""
        asked = f"scheme.accuracy = {self.given.scheme.accuracy:g}"
        unchecked = "What is not given keeps its default."
        for member in self.default.case.particle_members:
            if not member.can_be_placed_again:
                key = next(key for key, each in member.data.items() if not each.can_be_placed_again)
                cause = f"{member.prefix}{key} brings its own particles"
                return self.given, [f"{asked} cannot be checked, as {cause}. {unchecked}"]
        if not self.given.particle_members:
            return self._for_maxwellians(asked)
        try:
            case, miss, limit = self._pick(resume)
        except (BreakdownError, NotFiniteError):
            return self.given, [f"{asked} cannot be checked, as a trial broke down. {unchecked}"]
        outcome = f"{_sizes(case)}, for a miss of up to {percent(miss)}"
        if limit:
            return case, [f"{asked} is out of reach. The run takes {outcome}. {limit}"]
        self.console.say(f"{asked}: the run takes {outcome}")
        return case, []

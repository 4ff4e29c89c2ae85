"""A sparse run's first stage: choose the modes on pilot runs, with a checkpoint each round."""

import dataclasses
import functools
import time

import numpy as np

from pdlandau.accuracy.main_statistics import MainStatistic
from pdlandau.accuracy.pilot import Pilot
from pdlandau.arrays import Floats
from pdlandau.case.reading import to_toml
from pdlandau.case.rules import build_selector
from pdlandau.chaos.selection import PROBES, Outcome, Search
from pdlandau.errors import StoppedEarly, switch
from pdlandau.parallel.ranks import Ranks
from pdlandau.problem.problem import Problem
from pdlandau.simulation.console import Silent
from pdlandau.simulation.stopping import StopRequest
from pdlandau.storage.folder import Folder
from pdlandau.storage.search import StoredSearch, write_search
from pdlandau.system.sweep import Interrupted

PHASE = "choosing modes"


def _width(found: list[MainStatistic]) -> int:
    return sum(each.values.shape[1] for each in found)


def _joined(earlier: Floats, found: list[MainStatistic], total: int) -> list[MainStatistic]:
    """With the values of earlier rounds, unless the pilot has solved all points anew."""
    if len(found[0].values) == total:
        return found
    edges = np.cumsum([each.values.shape[1] for each in found])[:-1]
    parts = zip(found, np.split(earlier, edges, axis=1), strict=True)
    return [each._replace(values=np.vstack([old, each.values])) for each, old in parts]


@dataclasses.dataclass
class Choosing:
    """Every rank takes part, and rank 0 decides."""

    centre: Problem  # The case, resolved at its first node.
    folder: Folder
    ranks: Ranks
    layout: dict[str, int]  # For the run to come.
    stop: StopRequest
    console: Silent

    def __post_init__(self) -> None:
        self._selector = self.ranks.on_root(lambda: build_selector(self.centre.case))

    def _save(self, search: Search, steps: Floats, seconds: float) -> None:
        stored = StoredSearch(
            to_toml(self.centre.case), self.centre.digests, search, steps, seconds, self.layout
        )
        partial = self.folder.new_partial()
        write_search(partial, stored)
        self.folder.publish(partial, self.folder.search)

    def _solved(self, search: Search, pilot: Pilot) -> Search:
        points = self._selector.points(search)
        if len(points) == len(search.values):
            return search
        found = pilot.solve(points, len(search.values))
        if len(found[0].values) < len(points) and _width(found) != search.values.shape[1]:
            found = pilot.solve(points, 0)  # An earlier release watched other statistics.
        found = _joined(search.values, found, len(points))
        values = np.hstack([each.values for each in found])
        floors = np.concatenate([each.floors() for each in found])
        return dataclasses.replace(search, values=values, floors=floors)

    def _search(self, stored: StoredSearch | None) -> Outcome:
        ranks = self.ranks
        started = time.monotonic() - (stored.seconds if stored else 0.0)
        steps = stored.steps if stored else np.empty((0, 2))
        pilot = Pilot(self.centre, steps, ranks, self.stop.is_due)
        following: Search | Outcome = stored.search if stored else self._selector.start()
        while isinstance(following, Search):
            search = self._solved(following, pilot)
            if search is not following:
                seconds = time.monotonic() - started
                ranks.on_root(functools.partial(self._save, search, pilot.steps, seconds))
                self.stop.has_advanced = True
                self.console.say(f"choosing modes: {len(search.values) - PROBES} tried")
            following = ranks.on_root(functools.partial(self._selector.advance, search))
        return following

    def run(self, stored: StoredSearch | None) -> Outcome:
        stopwatch = self.ranks.stopwatch
        stopwatch.seconds[PHASE] += stored.seconds if stored else 0.0
        try:
            with stopwatch.sealed(PHASE):
                return self._search(stored)
        except Interrupted:
            raise StoppedEarly(
                f"stopped by {self.stop.cause} while choosing the modes. Use {switch('resume')}."
            ) from None

"""The workers that share one evaluation of the velocity field."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pdlandau.arrays import Floats, Integers, even_block

Outcome = TypeVar("Outcome")


class Stopwatch:
    """Seconds by phase. A phase inside another is charged to the inner one alone."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._phases = ["other"]
        self._since = time.perf_counter()
        self._seal: str | None = None

    def charge(self) -> None:
        """Bring the current phase up to date."""
        now = time.perf_counter()
        phase = self._phases[-1]
        self.seconds[self._seal if self._seal and phase != "compile" else phase] += (
            now - self._since
        )
        self._since = now

    def book_as(self, name: str) -> None:
        """Charge all time so far to one phase, except for compiling."""
        self.charge()
        earlier = [self.seconds.pop(phase) for phase in list(self.seconds) if phase != "compile"]
        self.seconds[name] = sum(earlier)

    def enter(self, name: str) -> None:
        self.charge()
        self._phases.append(name)

    def leave(self) -> None:
        self.charge()
        self._phases.pop()

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self.enter(name)
        try:
            yield
        finally:
            self.leave()

    @contextlib.contextmanager
    def sealed(self, name: str) -> Iterator[None]:
        """A phase that is charged with all those inside it, except for compiling."""
        self.charge()
        self._seal = name
        try:
            yield
        finally:
            self.charge()
            self._seal = None


class Team:
    """One process and its threads. ``parallel.MpiTeam`` extends it to several ranks."""

    rank = 0
    size = 1

    def __init__(self, threads: int = 1, stopwatch: Stopwatch | None = None) -> None:
        self.threads = threads
        self.stopwatch = stopwatch or Stopwatch()
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def share(self, count: int) -> tuple[int, int]:
        """This rank's part of a range."""
        return even_block(count, self.rank, self.size)

    def in_turns(self, work: Callable[[int, int], Outcome]) -> list[Outcome]:
        """Run work(worker, workers) on each thread, with workers numbered across the team."""
        first, workers = self.rank * self.threads, self.size * self.threads
        if self._pool is None:
            return [work(first, workers)]
        others = [self._pool.submit(work, first + k, workers) for k in range(1, self.threads)]
        return [work(first, workers), *(other.result() for other in others)]

    def in_blocks(self, count: int, work: Callable[[int, int], Outcome]) -> list[Outcome]:
        """Run work(start, stop) on each thread, so that together they cover ``share(count)``."""
        return self.in_turns(lambda worker, workers: work(*even_block(count, worker, workers)))

    def add_up(self, values: Floats) -> Floats:
        """The sum of an array over the ranks."""
        return values

    def add_up_shares(self, rows: Floats) -> Floats:
        """This rank's share of the last axis of the sum of a (k, N) array."""
        return rows

    def complete(self, rows: Floats) -> None:
        """Fill in the other ranks' shares of the last axis of a (k, N) array."""

    def exchange(
        self, values: Floats, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Floats:
        """Send values[starts[r]:][:counts[r]] to each rank r, and join the pieces that arrive.

        All ranks give the same ``bound`` on what any of them sends or receives.
        """
        return values[starts[0] : starts[0] + counts[0]]

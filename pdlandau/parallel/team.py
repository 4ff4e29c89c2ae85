"""The workers that share one evaluation of the velocity field."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pdlandau.arrays import Floats, Integers, even_block
from pdlandau.parallel.ownership import ONE_OWNER
from pdlandau.parallel.stopwatch import Stopwatch

Outcome = TypeVar("Outcome")


class Team:
    """One process and its threads. ``MpiTeam`` extends it to several ranks."""

    rank = 0
    size = 1
    in_slabs = False
    ownership = ONE_OWNER  # Each rank has all the particles, except in a ``BlockTeam``.

    def __init__(self, threads: int = 1, stopwatch: Stopwatch | None = None) -> None:
        self.sharing = self  # The same ranks, for work that needs all particles on each.
        self.threads = threads
        self.stopwatch = stopwatch or Stopwatch()
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    @functools.cached_property
    def alone(self) -> "Team":
        """This rank's threads, for work that it shares with no other rank."""
        return Team(self.threads, self.stopwatch)

    def share(self, count: int) -> tuple[int, int]:
        """This rank's part of a range."""
        return even_block(count, self.rank, self.size)

    def in_turns(self, work: Callable[[int, int], Outcome]) -> list[Outcome]:
        """Run work(worker, workers) on each thread, with workers numbered across the team."""
        first = self.rank * self.threads
        workers = self.size * self.threads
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
        """This rank's share of the last axis of the sum of an array."""
        return rows

    def complete(self, rows: Floats) -> None:
        """Fill in the other ranks' shares of the last axis of a contiguous array."""

    def exchange(
        self, values: Floats, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Floats:
        """Send values[starts[r]:][:counts[r]] to each rank r, and join the pieces that arrive.

        All ranks give the same ``bound`` on what any of them sends or receives.
        """
        return values[starts[0] : starts[0] + counts[0]]

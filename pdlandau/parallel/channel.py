"""Timed collectives of bounded size. Importing this module starts MPI.

Arrays go as buffers, in pieces that stay far below the 2 GiB at which some libraries fail. A
barrier before each collective tells time spent waiting from time spent communicating.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

from pdlandau.arrays import Floats, Integers, even_block, even_edges
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.stopwatch import Stopwatch

MOST_MESSAGE_DOUBLES = 2**27  # 1 GiB.


class Channel:
    """A communicator whose collectives are timed and bounded. ``Team`` says what each does."""

    def __init__(self, comm: Any, stopwatch: Stopwatch) -> None:
        self.comm = comm
        self.rank: int = comm.rank
        self.size: int = comm.size
        self._stopwatch = stopwatch

    def __enter__(self) -> Any:
        self._stopwatch.enter("waiting")
        self.comm.Barrier()
        self._stopwatch.leave()
        self._stopwatch.enter("communication")
        return self.comm

    def __exit__(self, *_: object) -> None:
        self._stopwatch.leave()

    def _pieces(self, count: int) -> Iterator[tuple[int, int, Integers]]:
        """Bounded ranges of a distributed axis, each with the edges of the ranks' parts in it."""
        edges = even_edges(count, self.size)
        for start in range(0, count, MOST_MESSAGE_DOUBLES):
            stop = min(start + MOST_MESSAGE_DOUBLES, count)
            yield start, stop, np.minimum(np.maximum(edges, start), stop) - start

    def add_up(self, values: Floats) -> Floats:
        if self.size == 1:
            return values
        # Reduce and broadcast: unlike Allreduce, that is sure to give every rank the same bits.
        mine = np.ascontiguousarray(values)
        total = np.empty(np.shape(values))
        with self as comm:
            comm.Reduce(mine, total)
            comm.Bcast(total)
        return total

    def add_up_shares(self, rows: Floats) -> Floats:
        count = rows.shape[1]
        first, last = even_block(count, self.rank, self.size)
        shares = np.empty((len(rows), last - first))
        done = 0
        with self as comm:
            for start, stop, edges in self._pieces(count):
                counts, _ = counts_and_starts(edges)
                mine = slice(done, done + counts[self.rank])
                for row, share in zip(rows, shares, strict=True):
                    comm.Reduce_scatter(row[start:stop], share[mine], counts)
                done = mine.stop
        return shares

    def complete(self, rows: Floats) -> None:
        with self as comm:
            for start, stop, edges in self._pieces(rows.shape[1]):
                layout = counts_and_starts(edges)
                for row in rows:
                    comm.Allgatherv(MPI.IN_PLACE, [row[start:stop], layout, MPI.DOUBLE])

    def exchange(
        self, values: Floats, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Floats:
        ends = incoming.cumsum()
        places = ends - incoming
        arrived = scratch("arrived", (int(ends[-1]),))
        with self as comm:
            if bound <= MOST_MESSAGE_DOUBLES:
                comm.Alltoallv(
                    _message(values, counts, starts), _message(arrived, incoming, places)
                )
                return arrived
            most_per_rank = max(MOST_MESSAGE_DOUBLES // self.size, 1)
            for done in range(0, bound, most_per_rank):
                comm.Alltoallv(
                    _part_of_message(values, counts, starts, done, most_per_rank),
                    _part_of_message(arrived, incoming, places, done, most_per_rank),
                )
        return arrived


def _message(buffer: Floats, counts: Integers, starts: Integers) -> list[Any]:
    """mpi4py's description of buffer[starts[r]:][:counts[r]] for each rank r."""
    return [buffer, (counts.tolist(), starts.tolist()), MPI.DOUBLE]


def _part_of_message(
    buffer: Floats, counts: Integers, starts: Integers, done: int, most: int
) -> list[Any]:
    """For each rank, up to ``most`` of the values that follow its first ``done``."""
    skipped = np.minimum(counts, done)
    return _message(buffer, np.minimum(counts - skipped, most), starts + skipped)


def counts_and_starts(edges: Integers) -> tuple[list[int], list[int]]:
    """The blocks between these edges, as mpi4py takes them."""
    counts = edges[1:] - edges[:-1]
    return counts.tolist(), edges[:-1].tolist()

"""Timed collectives of bounded size. Importing this module starts MPI.

Arrays go as buffers, in pieces that stay far below the 2 GiB at which some libraries fail. A
barrier before each collective tells time spent waiting from time spent communicating.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

from pdlandau.arrays import Floats, Integers, even_edges
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.stopwatch import Stopwatch
from pdlandau.parallel.team import Team

MOST_MESSAGE_DOUBLES = 2**27


class Channel:
    """A communicator whose collectives are timed and bounded."""

    def __init__(self, comm: Any, stopwatch: Stopwatch) -> None:
        self.comm, self.rank, self.size, self._stopwatch = comm, comm.rank, comm.size, stopwatch

    def __enter__(self) -> Any:
        self._stopwatch.enter("waiting")
        self.comm.Barrier()
        self._stopwatch.leave()
        self._stopwatch.enter("communication")
        return self.comm

    def __exit__(self, *_: object) -> None:
        self._stopwatch.leave()

    def pieces(self, count: int) -> Iterator[tuple[int, int, Integers]]:
        """Bounded ranges of a distributed axis, each with the edges of the ranks' parts in it."""
        edges = even_edges(count, self.size)
        for start in range(0, count, MOST_MESSAGE_DOUBLES):
            stop = min(start + MOST_MESSAGE_DOUBLES, count)
            yield start, stop, np.minimum(np.maximum(edges, start), stop) - start

    def add_up(self, values: Floats) -> Floats:
        # Reduce and broadcast: unlike Allreduce, that is sure to give every rank the same bits.
        mine, total = np.ascontiguousarray(values), np.empty(np.shape(values))
        with self as comm:
            comm.Reduce(mine, total)
            comm.Bcast(total)
        return total

    def exchange(
        self, values: Floats, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Floats:
        ends = incoming.cumsum()
        arrived = scratch("arrived", (int(ends[-1]),))
        step = max(MOST_MESSAGE_DOUBLES // self.size, 1)
        with self as comm:
            if bound <= MOST_MESSAGE_DOUBLES:
                comm.Alltoallv(
                    [values, (counts.tolist(), starts.tolist()), MPI.DOUBLE],
                    [arrived, incoming.tolist(), MPI.DOUBLE],
                )
                return arrived
            for done in range(0, bound, step):
                sent, received = np.minimum(counts, done), np.minimum(incoming, done)
                comm.Alltoallv(
                    [
                        values,
                        (np.minimum(counts - sent, step).tolist(), (starts + sent).tolist()),
                        MPI.DOUBLE,
                    ],
                    [
                        arrived,
                        (
                            np.minimum(incoming - received, step).tolist(),
                            (ends - incoming + received).tolist(),
                        ),
                        MPI.DOUBLE,
                    ],
                )
        return arrived


def counts_and_starts(edges: Integers) -> tuple[list[int], list[int]]:
    return (edges[1:] - edges[:-1]).tolist(), edges[:-1].tolist()


class MpiTeam(Team):
    def __init__(self, channel: Channel, threads: int, stopwatch: Stopwatch) -> None:
        super().__init__(threads, stopwatch)
        self._channel, self.rank, self.size = channel, channel.rank, channel.size

    def add_up(self, values: Floats) -> Floats:
        return self._channel.add_up(values)

    def complete(self, rows: Floats) -> None:
        with self._channel as comm:
            for start, stop, edges in self._channel.pieces(rows.shape[1]):
                for row in rows:
                    comm.Allgatherv(
                        MPI.IN_PLACE, [row[start:stop], counts_and_starts(edges), MPI.DOUBLE]
                    )

    def exchange(
        self, values: Floats, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Floats:
        return self._channel.exchange(values, starts, counts, incoming, bound)

    def add_up_shares(self, rows: Floats) -> Floats:
        out = np.empty((len(rows), -np.subtract(*self.share(rows.shape[1]))))
        done = 0
        with self._channel as comm:
            for start, stop, edges in self._channel.pieces(rows.shape[1]):
                counts = counts_and_starts(edges)[0]
                for row, own in zip(rows, out, strict=True):
                    comm.Reduce_scatter(
                        row[start:stop], own[done : done + counts[self.rank]], counts
                    )
                done += counts[self.rank]
        return out

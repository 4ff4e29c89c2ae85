"""A team of several ranks, with timed collectives of bounded size. Importing it starts MPI.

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

MOST_MESSAGE_DOUBLES = 2**27  # 1 GiB.
_LONG_ROW = 2**14  # From this length on, a further message costs less than a transposition.


class MpiTeam(Team):
    def __init__(self, comm: Any, threads: int, stopwatch: Stopwatch) -> None:
        super().__init__(threads, stopwatch)
        self.comm = comm
        self.rank = comm.rank
        self.size = comm.size

    def __enter__(self) -> Any:
        self.stopwatch.enter("waiting")
        self.comm.Barrier()
        self.stopwatch.leave()
        self.stopwatch.enter("communication")
        return self.comm

    def __exit__(self, *_: object) -> None:
        self.stopwatch.leave()

    def _pieces(self, count: int, rows: int) -> Iterator[tuple[slice, Integers]]:
        """Bounded ranges of a distributed axis, each with the edges of the ranks' parts in it."""
        edges = even_edges(count, self.size)
        most = max(MOST_MESSAGE_DOUBLES // rows, 1)
        for start in range(0, count, most):
            stop = min(start + most, count)
            yield slice(start, stop), np.minimum(np.maximum(edges, start), stop) - start

    def _messages(self, values: Floats) -> list[Floats]:
        """(k, N) views. Short rows travel together, and long ones alone, which takes no copy."""
        rows = values.reshape(-1, values.shape[-1])
        return [rows] if rows.shape[1] < _LONG_ROW else list(rows[:, None])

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
        shares = []
        with self as comm:
            for message in self._messages(rows):
                parts = []
                for piece, edges in self._pieces(rows.shape[-1], len(message)):
                    parts.append(np.empty((edges[self.rank + 1] - edges[self.rank], len(message))))
                    counts, _ = counts_and_starts(len(message) * edges)
                    comm.Reduce_scatter(np.ascontiguousarray(message.T[piece]), parts[-1], counts)
                shares.append(np.concatenate(parts).T)
        return np.concatenate(shares).reshape(*rows.shape[:-1], shares[0].shape[1])

    def complete(self, rows: Floats) -> None:
        with self as comm:
            for message in self._messages(rows):
                for piece, edges in self._pieces(rows.shape[-1], len(message)):
                    columns = np.ascontiguousarray(message.T[piece])
                    layout = counts_and_starts(len(message) * edges)
                    comm.Allgatherv(MPI.IN_PLACE, [columns, layout, MPI.DOUBLE])
                    if len(message) > 1:
                        message.T[piece] = columns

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
            most = max(MOST_MESSAGE_DOUBLES // self.size, 1)
            for done in range(0, bound, most):
                # Packed, since a displacement in the whole buffer could pass 2³¹.
                sent = _pieces_of(values, starts, counts, done, most)
                received = _pieces_of(arrived, places, incoming, done, most)
                inbox = _packed(received)
                comm.Alltoallv(_packed(sent), inbox)
                packed, (_, firsts), _ = inbox
                for piece, first in zip(received, firsts, strict=True):
                    piece[:] = packed[first : first + len(piece)]
        return arrived


def _message(buffer: Floats, counts: Integers, starts: Integers) -> list[Any]:
    """mpi4py's description of buffer[starts[r]:][:counts[r]] for each rank r."""
    return [buffer, (counts.tolist(), starts.tolist()), MPI.DOUBLE]


def _pieces_of(
    buffer: Floats, starts: Integers, counts: Integers, done: int, most: int
) -> list[Floats]:
    """For each rank, a view of up to ``most`` of the values that follow its first ``done``."""
    return [
        buffer[start:][:count][done:][:most] for start, count in zip(starts, counts, strict=True)
    ]


def _packed(pieces: list[Floats]) -> list[Any]:
    counts = np.array([len(piece) for piece in pieces])
    return _message(np.concatenate(pieces), counts, counts.cumsum() - counts)


def counts_and_starts(edges: Integers) -> tuple[list[int], list[int]]:
    """The blocks between these edges, as mpi4py takes them."""
    counts = edges[1:] - edges[:-1]
    return counts.tolist(), edges[:-1].tolist()

"""``Ranks`` and ``Team`` over MPI. Importing this module starts MPI.

Arrays go as buffers, in pieces that stay far below the 2 GiB at which some libraries fail. A
barrier before each collective tells time spent waiting from time spent communicating.
"""

import contextlib
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from pdlandau.arrays import Floats, Integers, even_edges
from pdlandau.compiled.workspace import scratch
from pdlandau.errors import PdlandauError
from pdlandau.parallel.ranks import Outcome, Ranks
from pdlandau.parallel.team import Stopwatch, Team

MOST_MESSAGE_DOUBLES = 2**27


class _Channel:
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


def _layout(edges: Integers) -> tuple[list[int], list[int]]:
    return (edges[1:] - edges[:-1]).tolist(), edges[:-1].tolist()


class MpiTeam(Team):
    def __init__(self, channel: _Channel, threads: int, stopwatch: Stopwatch) -> None:
        super().__init__(threads, stopwatch)
        self._channel, self.rank, self.size = channel, channel.rank, channel.size

    def add_up(self, values: Floats) -> Floats:
        return self._channel.add_up(values)

    def complete(self, rows: Floats) -> None:
        with self._channel as comm:
            for start, stop, edges in self._channel.pieces(rows.shape[1]):
                for row in rows:
                    comm.Allgatherv(MPI.IN_PLACE, [row[start:stop], _layout(edges), MPI.DOUBLE])

    def exchange(
        self, values: Floats, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Floats:
        return self._channel.exchange(values, starts, counts, incoming, bound)

    def add_up_shares(self, rows: Floats) -> Floats:
        out = np.empty((len(rows), -np.subtract(*self.share(rows.shape[1]))))
        done = 0
        with self._channel as comm:
            for start, stop, edges in self._channel.pieces(rows.shape[1]):
                counts = _layout(edges)[0]
                for row, own in zip(rows, out, strict=True):
                    comm.Reduce_scatter(
                        row[start:stop], own[done : done + counts[self.rank]], counts
                    )
                done += counts[self.rank]
        return out


class MpiRanks(Ranks):
    def __init__(self, comm: Any = None) -> None:
        super().__init__()
        self.comm = (MPI.COMM_WORLD if comm is None else comm).Dup()
        self.rank, self.size = self.comm.rank, self.comm.size
        self._world = _Channel(self.comm, self.stopwatch)
        self._host = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        self._owned = [self.comm, self._host]
        self.on_this_host = self._host.size

    def arrange(self, groups: int, threads: int) -> None:
        self.groups, (member, self.group) = groups, divmod(self.rank, groups)
        self._across = _Channel(self.comm.Split(member), self.stopwatch)
        channel = _Channel(self.comm.Split(self.group), self.stopwatch)
        self._owned += [self._across.comm, channel.comm]
        self.team = (
            MpiTeam(channel, threads, self.stopwatch)
            if channel.size > 1
            else Team(threads, self.stopwatch)
        )

    def add_up(self, values: Floats) -> Floats:
        return self._world.add_up(values)

    def from_all(self, values: Floats) -> Floats:
        return _stacked(self.comm, values)

    def from_host(self, values: Floats) -> Floats:
        return _stacked(self._host, values)

    def on_root(self, action: Callable[[], Outcome]) -> Outcome:
        outcome: Any = None
        if self.rank == 0:
            try:
                outcome = action()
            except PdlandauError as error:
                outcome = error
        if self.add_up(np.array([float(outcome is not None)]))[
            0
        ]:  # In the time loop, only on failure.
            received = pkl5.Intracomm(self.comm).bcast(outcome)
            outcome = outcome if self.rank == 0 else received
        if isinstance(outcome, PdlandauError):
            raise outcome
        return outcome

    def _neighbours(self, count: int) -> Integers:
        """The edges of the blocks that make up this rank's share within its team."""
        first = self.rank - self.group
        return np.arange(first, first + self.groups + 1) * count // self.size

    def _bound(self, rows: int, count: int) -> int:
        return rows * self.groups * (count // self.size + 1)

    def to_teams(self, blocks: Floats, count: int) -> Floats | None:
        nodes, rows, width = blocks.shape
        edges, busy = self._neighbours(count), np.arange(self.groups) < nodes
        arrived = np.ascontiguousarray(blocks).reshape(-1)
        if self.groups > 1:
            sent, incoming = busy * (rows * width), np.diff(edges) * rows * busy[self.group]
            arrived = self._across.exchange(
                arrived, sent.cumsum() - sent, sent, incoming, self._bound(rows, count)
            )
        if not busy[self.group]:
            return None
        whole = scratch("all particles", (rows, count))
        whole[:, edges[0] : edges[-1]] = (
            arrived[_block_places(edges, rows)] if self.groups > 1 else blocks[0]
        )
        self.team.complete(whole)
        return whole

    def from_teams(self, part: Floats | None, out: Floats, count: int) -> None:
        nodes, rows, width = out.shape
        share = None if part is None else self.team.add_up_shares(part)
        if self.groups == 1:
            out[0] = share
            return
        edges, busy = self._neighbours(count), np.arange(self.groups) < nodes
        sent = np.diff(edges) * rows * busy[self.group]
        packed = np.empty(sent.sum())
        if share is not None:
            packed[_block_places(edges, rows)] = share
        arrived = self._across.exchange(
            packed, sent.cumsum() - sent, sent, busy * (rows * width), self._bound(rows, count)
        )
        out[...] = arrived.reshape(out.shape)

    def to_root(self, block: Floats, count: int, start: int, stop: int) -> Floats:
        edges, width = (
            np.clip(even_edges(count, self.size), start, stop),
            int(np.prod(block.shape[1:])),
        )
        first = self.block(count)[0]
        mine = block[max(edges[self.rank] - first, 0) :][: edges[self.rank + 1] - edges[self.rank]]
        out = np.empty((stop - start if self.rank == 0 else 0, *block.shape[1:]))
        self.comm.Gatherv(
            np.ascontiguousarray(mine),
            [out, _layout((edges - start) * width), MPI.DOUBLE] if self.rank == 0 else None,
        )
        return out

    def abort(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)
        time.sleep(0.2)  # A launcher drops the output that it has not yet passed on.
        self.comm.Abort(1)

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except PdlandauError:
            raise
        except BaseException:
            if self.size > 1:
                self.abort(
                    f"error: rank {self.rank} failed, so all ranks stop.\n{traceback.format_exc()}"
                )
            raise
        finally:
            for comm in self._owned:
                comm.Free()


def _stacked(comm: Any, values: Floats) -> Floats:
    out = np.empty((comm.size, *values.shape))
    comm.Allgather(np.ascontiguousarray(values), out)
    return out


def _block_places(edges: Integers, rows: int) -> Integers:
    """Where each entry of a (rows, particles) array lies once it is cut at ``edges``."""
    widths = np.diff(edges)
    firsts = np.arange(edges[-1] - edges[0]) + np.repeat(
        (edges[:-1] - edges[0]) * (rows - 1), widths
    )
    return firsts + np.arange(rows)[:, None] * np.repeat(widths, widths)


def library() -> str:
    """The MPI library's name and version."""
    return " ".join(MPI.Get_library_version().splitlines()[0].replace("\x00", "").split())


def world() -> tuple[int, int]:
    """This process's rank, and the number of ranks."""
    return MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size

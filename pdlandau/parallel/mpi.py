"""``Ranks`` over MPI. Importing this module starts MPI."""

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
from pdlandau.parallel.channel import Channel, MpiTeam, counts_and_starts
from pdlandau.parallel.ranks import Outcome, Ranks
from pdlandau.parallel.team import Team


class MpiRanks(Ranks):
    def __init__(self, comm: Any = None) -> None:
        super().__init__()
        self.comm = (MPI.COMM_WORLD if comm is None else comm).Dup()
        self.rank, self.size = self.comm.rank, self.comm.size
        self._world = Channel(self.comm, self.stopwatch)
        self._host = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        self._owned = [self.comm, self._host]
        self.on_this_host = self._host.size

    def arrange(self, groups: int, threads: int) -> None:
        self.groups, (member, self.group) = groups, divmod(self.rank, groups)
        self._across = Channel(self.comm.Split(member), self.stopwatch)
        channel = Channel(self.comm.Split(self.group), self.stopwatch)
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
            [out, counts_and_starts((edges - start) * width), MPI.DOUBLE]
            if self.rank == 0
            else None,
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

"""``Ranks`` over MPI. Importing this module starts MPI."""

import contextlib
import math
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
from pdlandau.parallel.channel import Channel, counts_and_starts
from pdlandau.parallel.mpi_team import MpiTeam
from pdlandau.parallel.ranks import Outcome, Ranks
from pdlandau.parallel.team import Team

_LAST_WORDS_SECONDS = 0.2  # On an abort, a launcher drops the output that it has not passed on.


class MpiRanks(Ranks):
    """Rank r is in group r mod groups. Consecutive ranks, one from each group, are *neighbours*.

    The blocks of a set of neighbours make up the share that each of them has within its team.
    So particles go to the teams in two moves: among neighbours, and then within each team.
    """

    def __init__(self, comm: Any = None) -> None:
        super().__init__()
        self.comm = (MPI.COMM_WORLD if comm is None else comm).Dup()
        self.rank = self.comm.rank
        self.size = self.comm.size
        self._world = Channel(self.comm, self.stopwatch)
        self._host = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        self._owned = [self.comm, self._host]
        self.on_this_host = self._host.size

    def arrange(self, groups: int, threads: int) -> None:
        self.groups = groups
        rank_in_team, self.group = divmod(self.rank, groups)
        self._neighbours = Channel(self.comm.Split(rank_in_team), self.stopwatch)
        teammates = Channel(self.comm.Split(self.group), self.stopwatch)
        self._owned += [self._neighbours.comm, teammates.comm]
        if teammates.size > 1:
            self.team = MpiTeam(teammates, threads, self.stopwatch)
        else:
            self.team = Team(threads, self.stopwatch)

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
        # A pickle is sent only if there is an outcome: in the time loop, only on failure.
        (has_outcome,) = self.add_up(np.array([float(outcome is not None)]))
        if has_outcome:
            received = pkl5.Intracomm(self.comm).bcast(outcome)
            if self.rank != 0:
                outcome = received
        if isinstance(outcome, PdlandauError):
            raise outcome
        return outcome

    def _neighbour_edges(self, count: int) -> Integers:
        """The edges of the blocks that make up this rank's share within its team."""
        first = self.rank - self.group
        return np.arange(first, first + self.groups + 1) * count // self.size

    def _sizes_by_node(self, blocks: Floats) -> Integers:
        """How much of this rank's (nodes, rows, block) belongs with each neighbour's node."""
        nodes, rows, width = blocks.shape
        sizes = np.zeros(self.groups, dtype=np.int64)
        sizes[:nodes] = rows * width
        return sizes

    def _sizes_by_owner(self, edges: Integers, nodes: int, rows: int) -> Integers:
        """How much of this rank's share of its group's node belongs to each neighbour."""
        if self.group >= nodes:
            return np.zeros(self.groups, dtype=np.int64)
        return np.diff(edges) * rows

    def _swap_with_neighbours(
        self, values: Floats, outgoing: Integers, incoming: Integers, rows: int, count: int
    ) -> Floats:
        starts = outgoing.cumsum() - outgoing
        largest_block = count // self.size + 1
        bound = rows * self.groups * largest_block
        return self._neighbours.exchange(values, starts, outgoing, incoming, bound)

    def to_teams(self, blocks: Floats, count: int) -> Floats | None:
        if self.size == 1:
            return super().to_teams(blocks, count)
        nodes, rows, _ = blocks.shape
        edges = self._neighbour_edges(count)
        if self.groups == 1:
            share = blocks[0]
        else:
            packed = np.ascontiguousarray(blocks).reshape(-1)
            outgoing = self._sizes_by_node(blocks)
            incoming = self._sizes_by_owner(edges, nodes, rows)
            arrived = self._swap_with_neighbours(packed, outgoing, incoming, rows, count)
            if self.group >= nodes:
                return None
            share = arrived[_block_places(edges, rows)]
        whole = scratch("all particles", (rows, count))
        whole[:, edges[0] : edges[-1]] = share
        self.team.complete(whole)
        return whole

    def from_teams(self, part: Floats | None, out: Floats, count: int) -> None:
        nodes, rows, _ = out.shape
        share = None if part is None else self.team.add_up_shares(part)
        if self.groups == 1:
            out[0] = share
            return
        edges = self._neighbour_edges(count)
        outgoing = self._sizes_by_owner(edges, nodes, rows)
        incoming = self._sizes_by_node(out)
        packed = np.empty(outgoing.sum())
        if share is not None:
            packed[_block_places(edges, rows)] = share
        arrived = self._swap_with_neighbours(packed, outgoing, incoming, rows, count)
        out[...] = arrived.reshape(out.shape)

    def to_root(self, block: Floats, count: int, start: int, stop: int) -> Floats:
        edges = np.clip(even_edges(count, self.size), start, stop)
        first_owned, _ = self.block(count)
        skipped = max(edges[self.rank] - first_owned, 0)
        length = edges[self.rank + 1] - edges[self.rank]
        mine = np.ascontiguousarray(block[skipped : skipped + length])
        particle_shape = block.shape[1:]
        if self.rank != 0:
            self.comm.Gatherv(mine, None)
            return np.empty((0, *particle_shape))
        gathered = np.empty((stop - start, *particle_shape))
        layout = counts_and_starts((edges - start) * math.prod(particle_shape))
        self.comm.Gatherv(mine, [gathered, layout, MPI.DOUBLE])
        return gathered

    def abort(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)
        time.sleep(_LAST_WORDS_SECONDS)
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
    # For each particle: the size of its block, and how many particles the earlier blocks have.
    block_width = np.repeat(widths, widths)
    block_start = np.repeat(edges[:-1] - edges[0], widths)
    within_block = np.arange(edges[-1] - edges[0]) - block_start
    in_first_row = block_start * rows + within_block
    return in_first_row + np.arange(rows)[:, None] * block_width


def library() -> str:
    """The MPI library's name and version."""
    first_line = MPI.Get_library_version().splitlines()[0]
    return " ".join(first_line.replace("\x00", "").split())


def world() -> tuple[int, int]:
    """This process's rank, and the number of ranks."""
    return MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size

"""``Ranks`` over MPI. Importing this module starts MPI."""

import contextlib
import math
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import mpi4py
import numpy as np

# Only one thread calls MPI, and some builds turn off their fast transports for more.
vars(mpi4py.rc).setdefault("thread_level", "funneled")

from mpi4py import MPI
from mpi4py.util import pkl5

from pdlandau.arrays import Floats, even_edges
from pdlandau.errors import PdlandauError
from pdlandau.parallel.mpi_team import MpiTeam, counts_and_starts
from pdlandau.parallel.ranks import Outcome, Ranks
from pdlandau.parallel.team import Team

_LAST_WORDS_SECONDS = 0.2  # On an abort, a launcher drops the output that it has not passed on.


class MpiRanks(Ranks):
    def __init__(self, comm: Any = None) -> None:
        super().__init__()
        self.comm = (MPI.COMM_WORLD if comm is None else comm).Dup()
        self.rank = self.comm.rank
        self.size = self.comm.size
        self._world = MpiTeam(self.comm, 1, self.stopwatch)
        self._host = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        self._owned = [self.comm, self._host]
        self.on_this_host = self._host.size

    def _team_of(self, colour: int, threads: int) -> Team:
        """Of the ranks that give the same colour."""
        comm = self.comm.Split(colour)
        self._owned.append(comm)
        if comm.size == 1:
            return Team(threads, self.stopwatch)
        return MpiTeam(comm, threads, self.stopwatch)

    def _form(self, groups: int) -> tuple[Team, Team]:
        rank_in_team, group = divmod(self.rank, groups)
        return self._team_of(group, self.threads), self._team_of(rank_in_team, 1)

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


def library() -> str:
    """The MPI library's name and version."""
    first_line = MPI.Get_library_version().splitlines()[0]
    return " ".join(first_line.replace("\x00", "").split())


def world() -> tuple[int, int]:
    """This process's rank, and the number of ranks."""
    return MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size

"""The ranks of a run, in the one-process form that needs no MPI.

Every rank owns a block of particles at all modes. For an evaluation the ranks form node groups.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pdlandau.arrays import Floats, even_block
from pdlandau.parallel.grouping import Turn
from pdlandau.parallel.layout import plan_turns
from pdlandau.parallel.stopwatch import Stopwatch
from pdlandau.parallel.team import Team

Outcome = TypeVar("Outcome")


class Ranks:
    rank = 0
    size = 1
    on_this_host = 1
    comm: Any = None

    def __init__(self, threads: int = 1) -> None:
        self.stopwatch = Stopwatch()
        self.arrange(1, threads)

    def arrange(self, groups: int, threads: int) -> None:
        """Set the most node groups, and each rank's threads."""
        self.groups = groups
        self.threads = threads
        self._groupings: dict[int, tuple[Team, Team]] = {}

    def _form(self, groups: int) -> tuple[Team, Team]:
        """This rank's team, and its neighbours in the other groups."""
        return Team(self.threads, self.stopwatch), Team()

    def turns(self, nodes: int, most_each: int) -> Iterator[Turn]:
        """Deal nodes out to the groups, up to so many at once. All ranks iterate together."""
        first = 0
        plan = plan_turns(nodes, self.groups, self.size)
        done = 0
        while first < nodes:
            groups = plan[done]
            if groups not in self._groupings:
                self._groupings[groups] = self._form(groups)
            each = min(max((nodes - first) // groups, 1), most_each)
            stop = min(first + each * groups, nodes)
            yield Turn(slice(first, stop), each, *self._groupings[groups])
            first = stop
            done += each

    def block(self, count: int) -> tuple[int, int]:
        """The particles that this rank owns."""
        return even_block(count, self.rank, self.size)

    def add_up(self, values: Floats) -> Floats:
        """The sum over all ranks, the same to the bit on each."""
        return values

    def from_all(self, values: Floats) -> Floats:
        """Every rank's values, stacked."""
        return values[None]

    def from_host(self, values: Floats) -> Floats:
        """The values of the ranks on this host, stacked."""
        return values[None]

    def on_root(self, action: Callable[[], Outcome]) -> Outcome:
        """Run on rank 0. All ranks get its result, or raise its PdlandauError."""
        return action()

    def to_root(self, block: Floats, count: int, start: int, stop: int) -> Floats:
        """On rank 0, the particles start..stop of an array whose first axis is distributed."""
        return block[start:stop]

    def abort(self, message: str) -> None:
        """End every rank at once, after a failure that the others cannot be told of."""

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """End every rank if one of them alone fails, since the others would wait for ever."""
        yield

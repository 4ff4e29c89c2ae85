"""The ranks of a run, in the one-process form that needs no MPI.

Every rank owns a block of particles at all modes. For an evaluation the ranks form node groups:
each group is a team that takes one quadrature node at a time, and needs all particles there.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pdlandau.arrays import Floats, even_block
from pdlandau.parallel.stopwatch import Stopwatch
from pdlandau.parallel.team import Team

Outcome = TypeVar("Outcome")


class Ranks:
    rank = 0
    size = 1
    groups = 1
    group = 0
    on_this_host = 1
    comm: Any = None

    def __init__(self, threads: int = 1) -> None:
        self.stopwatch = Stopwatch()
        self.team = Team(threads, self.stopwatch)

    def arrange(self, groups: int, threads: int) -> None:
        """Form the node groups, and give each rank its threads."""
        self.team = Team(threads, self.stopwatch)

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

    def to_teams(self, blocks: Floats, count: int) -> Floats | None:
        """From (nodes, rows, block) at one node a group, all (rows, count) at this group's node.

        None if there are too few nodes for this group to get one.
        """
        return blocks[0]

    def from_teams(self, part: Floats | None, out: Floats, count: int) -> None:
        """Add up each team's parts (rows, count), and hand each rank its block of every node."""
        out[0] = part

    def to_root(self, block: Floats, count: int, start: int, stop: int) -> Floats:
        """On rank 0, the particles start..stop of an array whose first axis is distributed."""
        return block[start:stop]

    def abort(self, message: str) -> None:
        """End every rank at once, after a failure that the others cannot be told of."""

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """End every rank if one of them alone fails, since the others would wait for ever."""
        yield

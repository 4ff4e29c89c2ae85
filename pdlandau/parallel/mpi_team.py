"""A team of several ranks."""

from pdlandau.arrays import Floats, Integers
from pdlandau.parallel.channel import Channel
from pdlandau.parallel.stopwatch import Stopwatch
from pdlandau.parallel.team import Team


class MpiTeam(Team):
    def __init__(self, channel: Channel, threads: int, stopwatch: Stopwatch) -> None:
        super().__init__(threads, stopwatch)
        self._channel = channel
        self.rank = channel.rank
        self.size = channel.size

    def add_up(self, values: Floats) -> Floats:
        return self._channel.add_up(values)

    def add_up_shares(self, rows: Floats) -> Floats:
        return self._channel.add_up_shares(rows)

    def complete(self, rows: Floats) -> None:
        self._channel.complete(rows)

    def exchange(
        self, values: Floats, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Floats:
        return self._channel.exchange(values, starts, counts, incoming, bound)

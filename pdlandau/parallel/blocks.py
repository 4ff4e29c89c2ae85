"""A team in which each rank holds only its own block of the particles."""

from collections.abc import Callable

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.parallel.ownership import Ownership
from pdlandau.parallel.team import Outcome, Team


class BlockOwnership(Ownership):
    """The blocks follow each other in the order of the ranks, and may be empty."""

    def __init__(self, team: Team) -> None:
        self._team = team
        self.has_gathered = False

    def _stacked(self, values: Floats) -> Floats:
        stack = np.zeros((self._team.size, *values.shape))
        stack[self._team.rank] = values
        return self._team.add_up(stack)

    def _edges(self, count: int) -> Integers:
        counts = self._stacked(np.array(float(count)))
        return np.append(0, counts.cumsum()).astype(np.int64)

    def add_up(self, values: Floats) -> Floats:
        return self._team.add_up(np.atleast_1d(values)).reshape(np.shape(values))

    def exclusive_scan(self, values: Floats) -> Floats:
        return np.asarray(self._stacked(values)[: self._team.rank].sum(axis=0))

    def total(self, count: int) -> int:
        return int(self.add_up(np.array(float(count))))

    def extremes(self, rows: Floats) -> tuple[Floats, Floats]:
        own = np.array([rows.min(axis=1, initial=np.inf), rows.max(axis=1, initial=-np.inf)])
        stack = self._stacked(own)
        return stack[:, 0].min(axis=0), stack[:, 1].max(axis=0)

    def columns(self, rows: Floats, indices: Integers) -> Floats:
        places = indices - self._edges(rows.shape[1])[self._team.rank]
        is_here = (places >= 0) & (places < rows.shape[1])
        found = np.zeros((len(rows), len(indices)))
        found[:, is_here] = rows[:, places[is_here]]
        return self._team.add_up(found)

    def whole(self, rows: Floats) -> Floats:
        self.has_gathered = True
        edges = self._edges(rows.shape[-1])
        counts = np.full(self._team.size, rows.shape[-1])
        joined = np.empty((*rows.shape[:-1], edges[-1]))
        for row in np.ndindex(rows.shape[:-1]):
            own = np.ascontiguousarray(rows[row])
            joined[row] = self._exchange(own, 0 * counts, counts, np.diff(edges), edges)
        return joined

    def own_columns(self, whole: Floats, count: int) -> Floats:
        start = self._edges(count)[self._team.rank]
        return np.ascontiguousarray(whole[:, start : start + count])

    def own_sums(self, parts: Floats, count: int) -> Floats:
        edges = self._edges(count)
        incoming = np.full(self._team.size, count)
        sums = np.empty((*parts.shape[:-1], count))
        for row in np.ndindex(parts.shape[:-1]):
            pieces = self._exchange(parts[row], edges[:-1], np.diff(edges), incoming, edges)
            sums[row] = pieces.reshape(self._team.size, count).sum(axis=0)
        return sums

    def _exchange(
        self, row: Floats, starts: Integers, counts: Integers, incoming: Integers, edges: Integers
    ) -> Floats:
        bound = int(np.diff(edges).max()) * self._team.size
        return self._team.exchange(row, starts, counts, incoming, bound)


class BlockTeam(Team):
    """Arrays over particles are this rank's own, so it shares no work on them with the others."""

    in_slabs = True
    ownership: BlockOwnership

    def __init__(self, sharing: Team) -> None:
        super().__init__(stopwatch=sharing.stopwatch)
        self.sharing = sharing
        self.rank = sharing.rank
        self.size = sharing.size
        self.ownership = BlockOwnership(sharing)

    def share(self, count: int) -> tuple[int, int]:
        return 0, count

    def in_turns(self, work: Callable[[int, int], Outcome]) -> list[Outcome]:
        return [work(0, 1)]

    def add_up(self, values: Floats) -> Floats:
        return self.sharing.add_up(values)

    def exchange(
        self, values: Floats, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Floats:
        return self.sharing.exchange(values, starts, counts, incoming, bound)

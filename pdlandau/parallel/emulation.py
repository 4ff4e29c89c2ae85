"""Ranks played by the threads of one process, one at a time, so that each can be timed."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers, even_edges
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.team import Outcome, Team


class Stretch(NamedTuple):
    """One rank's work between two collectives, and the collective that ends it."""

    seconds: dict[str, float]  # By phase.
    trees: int = 0  # How many times its doubles pass through a tree over the ranks.
    doubles: int = 0  # What the rank sends or receives, whichever is more.
    partners: int = 0  # The ranks that it sends to or hears from in an exchange.


class _Stage:
    def __init__(self, size: int) -> None:
        self.offers: list[Any] = [None] * size
        self.turn = threading.Lock()
        self.barrier = threading.Barrier(size)

    def meet(self) -> None:
        self.turn.release()
        try:
            self.barrier.wait()
        finally:
            self.turn.acquire()


class PlayedTeam(Team):
    """It keeps the ``stretches`` of its work."""

    def __init__(self, rank: int, stage: _Stage) -> None:
        super().__init__()
        self.rank = rank
        self.size = len(stage.offers)
        self.stretches: list[Stretch] = []
        self._stage = stage

    def _collective(
        self, offer: Any, read: Callable[[list[Any]], Outcome], *traffic: int
    ) -> Outcome:
        self.stopwatch.charge()
        self.stretches.append(Stretch(dict(self.stopwatch.seconds), *traffic))
        self._stage.offers[self.rank] = offer
        self._stage.meet()
        outcome = read(self._stage.offers)
        self._stage.meet()
        self.stopwatch.charge()
        self.stopwatch.seconds.clear()
        return outcome

    def take_stretches(self) -> list[Stretch]:
        """Those since the last call. All ranks call it together."""
        self._collective(None, lambda _: None)
        stretches = self.stretches
        self.stretches = []
        return stretches

    def add_up(self, values: Floats) -> Floats:
        return self._collective(values, lambda offers: np.sum(offers, axis=0), 2, values.size)

    def add_up_shares(self, rows: Floats) -> Floats:
        own = np.s_[..., slice(*self.share(rows.shape[-1]))]
        return self._collective(
            rows, lambda offers: np.sum([each[own] for each in offers], axis=0), 1, rows.size
        )

    def complete(self, rows: Floats) -> None:
        edges = even_edges(rows.shape[-1], self.size)

        def read(offers: list[Floats]) -> None:
            for offer, start, stop in zip(offers, edges[:-1], edges[1:], strict=True):
                rows[..., start:stop] = offer[..., start:stop]

        self._collective(rows, read, 1, rows.size)

    def exchange(
        self, values: Floats, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Floats:
        def read(offers: list[tuple[Floats, Integers, Integers]]) -> Floats:
            pieces = [
                sent[first[self.rank] :][: length[self.rank]] for sent, first, length in offers
            ]
            return np.concatenate(pieces, out=scratch("arrived", (int(incoming.sum()),)))

        own = values[starts[self.rank] :][: counts[self.rank]]
        with self.stopwatch.phase("communication"):  # This piece needs a copy, but no network.
            scratch("arrived", (int(incoming.sum()),))[: len(own)] = own
        doubles = int(max(counts.sum(), incoming.sum())) - len(own)
        partners = int(max(np.count_nonzero(counts), np.count_nonzero(incoming)))
        return self._collective((values, starts, counts), read, 1, doubles, partners)


def play(size: int, work: Callable[[PlayedTeam], Outcome]) -> list[Outcome]:
    """Run the work as each of ``size`` ranks."""
    stage = _Stage(size)

    def one_rank(rank: int) -> Outcome:
        with stage.turn:
            try:
                return work(PlayedTeam(rank, stage))
            except BaseException:
                stage.barrier.abort()  # Or the others would wait for ever.
                raise

    with ThreadPoolExecutor(size) as pool:
        futures = [pool.submit(one_rank, rank) for rank in range(size)]
    for future in futures:
        error = future.exception()
        if error and not isinstance(error, threading.BrokenBarrierError):
            raise error
    return [future.result() for future in futures]

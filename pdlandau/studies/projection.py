"""Project an evaluation's time to more ranks than are at hand.

One rank's real share of one node is run and timed. What the other ranks would have sent is
replayed from a serial evaluation, and is priced by a model: a collective among P ranks costs
2⌈log₂ P⌉ latencies (a barrier and a tree), an exchange one more latency for each partner, and
every byte that a rank receives or sends 1/bandwidth.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.parallel.layout import plan_turns
from pdlandau.parallel.ranks import Ranks
from pdlandau.parallel.team import Team
from pdlandau.problem import Problem
from pdlandau.simulation.assembly import assemble
from pdlandau.simulation.driver import computing
from pdlandau.studies.scaling import Timing

PARTS = ("score", "pair sum", "sorting", "communication")
_BYTES_PER_DOUBLE = 8
_USEFUL_EFFICIENCY = 0.5


@dataclass(frozen=True)
class Network:
    latency: float
    bandwidth: float

    def seconds(self, ranks: int, doubles: float, partners: int = 0) -> float:
        if ranks == 1:
            return 0.0
        latencies = 2 * math.ceil(math.log2(ranks)) + partners
        return latencies * self.latency + _BYTES_PER_DOUBLE * doubles / self.bandwidth


class _Recorder(Team):
    """A team of one that keeps the outcome of each collective."""

    def __init__(self) -> None:
        super().__init__()
        self.outcomes: list[Floats] = []

    def add_up(self, values: Floats) -> Floats:
        self.outcomes.append(values.copy())
        return values

    def complete(self, rows: Floats) -> None:
        self.add_up(rows)


class _Understudy(Team):
    """One rank of a large team, whose partners are a recording."""

    def __init__(self, rank: int, size: int, outcomes: Iterator[Floats], network: Network) -> None:
        super().__init__()
        self.rank = rank
        self.size = size
        self._outcomes = outcomes
        self._network = network
        self.modelled = 0.0

    def add_up(self, values: Floats) -> Floats:
        self.modelled += 2 * self._network.seconds(self.size, values.size)
        return next(self._outcomes)

    def complete(self, rows: Floats) -> None:
        self.modelled += len(rows) * self._network.seconds(self.size, rows.shape[1])
        with self.stopwatch.phase("replay"):
            rows[...] = next(self._outcomes)

    def exchange(
        self, values: Floats, starts: Integers, counts: Integers, incoming: Integers, bound: int
    ) -> Floats:
        partners = int(max(np.count_nonzero(counts), np.count_nonzero(incoming)))
        self.modelled += self._network.seconds(
            self.size, max(counts.sum(), incoming.sum()), partners
        )
        with self.stopwatch.phase("replay"):
            return np.full(incoming.sum(), 0.0)


class Projection:
    def __init__(self, problem: Problem, network: Network, repeats: int) -> None:
        self._node_count = problem.expansion.node_count
        self._network = network
        self._repeats = repeats
        system, state = assemble(problem.at_node(problem.expansion.node_count // 2), Ranks())
        self._field = system.field
        self._points = system.space.particles(state)[0]
        self._recorder = _Recorder()
        self._evaluate(self._recorder)
        self._known: dict[int, dict[str, float]] = {}

    def _evaluate(self, team: Team) -> None:
        with computing(team.stopwatch):
            self._field.rates(0, self._points, team)

    def _one_rank(self, rank: int, size: int) -> dict[str, float]:
        trials = []
        for _ in range(self._repeats):
            team = _Understudy(rank, size, iter(self._recorder.outcomes), self._network)
            self._evaluate(team)
            trials.append(
                {part: team.stopwatch.seconds[part] for part in PARTS}
                | {"communication": team.modelled}
            )
        return {part: min(trial[part] for trial in trials) for part in PARTS}

    def _turn(self, ranks: int, groups: int) -> dict[str, float]:
        """The seconds of one node, on the slower of an edge rank and a central one."""
        size = ranks // groups
        dimension, count = self._points.shape
        if size not in self._known:
            candidates = [self._one_rank(rank, size) for rank in {0, size // 2}]
            self._known[size] = max(candidates, key=lambda parts: sum(parts.values()))
        parts = dict(self._known[size])
        # Velocities out and rates back: within the team, and between the groups.
        parts["communication"] += 2 * dimension * self._network.seconds(size, count)
        parts["communication"] += 2 * self._network.seconds(
            groups, dimension * count / size, groups
        )
        return parts

    def parts(self, ranks: int, groups: int) -> dict[str, float]:
        """The seconds of one evaluation."""
        turns = [self._turn(ranks, each) for each in plan_turns(self._node_count, groups, ranks)]
        return {part: sum(turn[part] for turn in turns) for part in PARTS}

    def timing(self, ranks: int, groups: int) -> Timing:
        parts = self.parts(ranks, groups)
        total = sum(parts.values())
        return Timing(
            cores=ranks,
            node_groups=groups,
            particles=self._points.shape[1],
            work=1.0,
            seconds=total,
            talk=parts["communication"] / total,
        )

    def first_limit(self, layouts: list[tuple[int, int]]) -> str:
        """Which part has lost the most by the time that half the efficiency is gone."""
        serial = self.parts(1, 1)
        for ranks, groups in layouts:
            parts = self.parts(ranks, groups)
            total = sum(parts.values())
            efficiency = sum(serial.values()) / ranks / total
            if efficiency < _USEFUL_EFFICIENCY:
                worst = max(PARTS, key=lambda part: parts[part] - serial[part] / ranks)
                return (
                    f"efficiency falls below {_USEFUL_EFFICIENCY:.0%} at {ranks:,} ranks, where "
                    f"{worst} has lost the most and takes {parts[worst] / total:.0%} of the time"
                )
        return f"efficiency stays above {_USEFUL_EFFICIENCY:.0%}"

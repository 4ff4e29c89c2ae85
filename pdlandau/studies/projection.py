"""Project an evaluation's time to more ranks than are at hand.

The ranks' real work is run and timed, one rank at a time. Where particles stay in blocks, all
ranks are played in step, and the slowest sets the time between two collectives. Where every rank
has all particles, they would not fit in memory: two ranks are timed, with the others' messages
replayed from a serial evaluation.

Messages are priced by a model: a collective among P ranks costs 2⌈log₂ P⌉ latencies (a barrier
and a tree), an exchange one more latency for each partner, and every byte that a rank receives or
sends 1/bandwidth.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.parallel.emulation import PlayedTeam, Stretch, play
from pdlandau.parallel.layout import deals_whole_nodes, plan_turns
from pdlandau.parallel.memory import host_bytes, peak_bytes
from pdlandau.parallel.ranks import Ranks
from pdlandau.parallel.team import Team
from pdlandau.problem.problem import Problem
from pdlandau.studies.scaling import Timing
from pdlandau.system.assembly import assemble
from pdlandau.system.equation import Equation
from pdlandau.system.layouts import IN_SLABS

PARTS = ("score", "pair sum", "sorting", "other", "communication")
_BYTES_PER_DOUBLE = 8
_USEFUL_EFFICIENCY = 0.5
_MEMORY_SHARE = 0.6  # Of the host's, for played ranks.

_RATES = functools.partial(Equation.rates, time=0.0, nodes=slice(0, 1))

Parts = dict[str, float]  # Seconds, by the names in ``PARTS``.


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


def _total(parts: Parts) -> float:
    return sum(parts.values())


def _critical_path(ranks: list[list[list[Stretch]]], network: Network) -> Parts:
    """From the stretches of each rank's trials: the slowest rank's, each at its fastest."""
    parts = dict.fromkeys(PARTS, 0.0)
    for number in range(len(ranks[0][0])):
        stretches = [
            min((trial[number] for trial in trials), key=lambda each: _total(each.seconds))
            for trials in ranks
        ]
        slowest = max((each.seconds for each in stretches), key=_total)
        for part in PARTS:
            parts[part] += slowest.get(part, 0.0)
        parts["communication"] += max(
            each.trees * network.seconds(len(ranks), each.doubles, each.partners)
            for each in stretches
        )
    return parts


class Projection:
    def __init__(self, problem: Problem, network: Network, repeats: int) -> None:
        self._node_count = problem.expansion.node_count
        self._network = network
        self._repeats = repeats
        system, state = assemble(problem.at_node(problem.expansion.node_count // 2), Ranks())
        self._system = system
        self._points = system.space.particles(state)[0]
        self._recorder = _Recorder()
        self._evaluate(self._recorder)
        self._known: dict[int, Parts] = {}
        self._most_played = 2
        self._is_in_slabs, _ = play(2, self._needs_no_gather)

    def _needs_no_gather(self, team: Team) -> bool:
        return self._evaluate_share(team).endswith(IN_SLABS)

    def _evaluate_share(self, team: Team) -> str:
        """Return the method that was used."""
        start, stop = team.share(self._points.shape[1])
        share = np.ascontiguousarray(self._points[:, start:stop])
        found = self._system.layout(_RATES, self._system.equation, share[None], team, slice(0, 1))
        return found.method if found else ""

    def _played(self, size: int) -> Parts:
        def trials(team: PlayedTeam) -> list[list[Stretch]]:
            found = []
            for _ in range(1 + self._repeats):
                self._evaluate_share(team)
                found.append(team.take_stretches())
            return found[1:]  # The first fills the work arrays.

        self._most_played = max(self._most_played, size)
        return _critical_path(play(size, trials), self._network)

    def reaches(self, ranks: int, groups: int) -> bool:
        """Whether the largest team can be played in memory, to judge by smaller ones."""
        size = ranks // min(plan_turns(self._node_count, groups, ranks))
        while self._is_in_slabs and size > self._most_played:
            if 2 * peak_bytes() > _MEMORY_SHARE * host_bytes(1):
                return False
            self._team(min(size, 2 * self._most_played))
        return True

    def _evaluate(self, team: Team) -> None:
        _RATES(self._system.equation, self._points[None], team)
        team.stopwatch.charge()

    def _one_rank(self, rank: int, size: int) -> Parts:
        trials = []
        for _ in range(self._repeats):
            team = _Understudy(rank, size, iter(self._recorder.outcomes), self._network)
            self._evaluate(team)
            trials.append(
                {part: team.stopwatch.seconds[part] for part in PARTS}
                | {"communication": team.modelled}
            )
        return {part: min(trial[part] for trial in trials) for part in PARTS}

    def _replayed(self, size: int) -> Parts:
        """The slower of an edge rank and a central one."""
        parts = max((self._one_rank(rank, size) for rank in {0, size // 2}), key=_total)
        dimension, count = self._points.shape
        # The velocities are gathered, and the rates come back.
        parts["communication"] += 2 * dimension * self._network.seconds(size, count)
        return parts

    def _team(self, size: int) -> Parts:
        """The seconds of one node."""
        if size not in self._known:
            is_played = self._is_in_slabs and size > 1
            self._known[size] = self._played(size) if is_played else self._replayed(size)
        return dict(self._known[size])

    def _turn(self, ranks: int, groups: int, nodes: int) -> Parts:
        """For each of a group's ``nodes``."""
        size = ranks // groups
        dimension, count = self._points.shape
        if deals_whole_nodes(nodes, size) and not self._is_in_slabs:
            share = math.ceil(nodes / size) / nodes
            parts = {part: share * seconds for part, seconds in self._team(1).items()}
            gathering = self._network.seconds(size, nodes * dimension * count)
            parts["communication"] += 2 * gathering / nodes
        else:
            parts = self._team(size)
        # Velocities go to the groups, and rates come back.
        parts["communication"] += 2 * self._network.seconds(
            groups, dimension * count / size, groups
        )
        return parts

    def parts(self, ranks: int, groups: int) -> Parts:
        """The seconds of one evaluation."""
        plan = plan_turns(self._node_count, groups, ranks)
        turns = [self._turn(ranks, each, plan.count(each)) for each in plan]
        return {part: sum(turn[part] for turn in turns) for part in PARTS}

    def timing(self, ranks: int, groups: int) -> Timing:
        parts = self.parts(ranks, groups)
        total = _total(parts)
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
            total = _total(parts)
            efficiency = _total(serial) / ranks / total
            if efficiency < _USEFUL_EFFICIENCY:
                worst = max(PARTS, key=lambda part: parts[part] - serial[part] / ranks)
                return (
                    f"efficiency falls below {_USEFUL_EFFICIENCY:.0%} at {ranks:,} ranks, where "
                    f"{worst} has lost the most and takes {parts[worst] / total:.0%} of the time"
                )
        return f"efficiency stays above {_USEFUL_EFFICIENCY:.0%}"

"""The keys that change in time: their values at every node, and the times to land on."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.errors import InputError
from pdlandau.keys.expression import Expression
from pdlandau.keys.landmarks import MOST_LANDMARKS, SAME_TIME, TOO_MANY_LANDMARKS, beside, survey
from pdlandau.keys.signal import Signal, Trace
from pdlandau.keys.sites import Sites
from pdlandau.keys.text import match_name

TIME = "time"
_MOST_PIECES = 8  # Of the stretch between two landmarks,
_ALL_PIECES = 256  # and of all stretches, unless there are more of those.
_FIRST_PIECE = 1e-4  # Of a stretch. It ends with the first births of a species that was empty.
_ODD_SHARES = np.array([0.382, 0.718])  # Of the run: where two functions agree by no mere chance.

_TYPICAL = {"auto": np.array(15.0)}  # A Coulomb logarithm, which is known only as the run goes.

Outcome = TypeVar("Outcome")
Keyed = tuple[str, Expression | None]
SitesCheck = Callable[[Sites, str, Expression], Floats]


class Clock:
    """The names that stand for a function of time. An input of the same name keeps its meaning."""

    def __init__(self, signals: Mapping[str, Signal], inputs: Iterable[str]) -> None:
        self._inputs = list(inputs)
        self._signals = dict(signals)
        self._has_time = not match_name(TIME, self._inputs)
        self._names = [TIME] * self._has_time + list(signals)

    @functools.cached_property
    def traces(self) -> dict[str, Trace]:
        return {name: Trace(signal) for name, signal in self._signals.items()}

    def names_in(self, expression: Expression) -> list[str]:
        words = (word for word in sorted(expression.names) if not match_name(word, self._inputs))
        return [name for word in words if (name := match_name(word, self._names))]

    def varies(self, expression: Expression | None) -> bool:
        return expression is not None and bool(self.names_in(expression))

    def at(self, time: float | Floats) -> dict[str, Floats]:
        values = {name: trace(time) for name, trace in self.traces.items()}
        return values | {TIME: np.asarray(time)} if self._has_time else values


def _distinct(landmarks: Floats, stops: Sequence[float]) -> Floats:
    """Those within the run, each once. One that all but meets a stop becomes that stop."""
    fixed = np.asarray(stops)
    nearest = fixed[np.searchsorted(fixed, landmarks * (1 - SAME_TIME)).clip(max=len(fixed) - 1)]
    snapped = np.where(np.abs(nearest - landmarks) <= SAME_TIME * nearest, nearest, landmarks)
    times = np.unique(snapped[(snapped > SAME_TIME * fixed[-1]) & (snapped <= fixed[-1])])
    return times[np.diff(times, prepend=0.0) > SAME_TIME * times]


class Timeline:
    """It has looked through the whole run, so a bad value is refused before the run starts."""

    def __init__(
        self,
        clock: Clock,
        sites: Sites,
        expressions: Iterable[tuple[str, Expression]],
        jumps: Floats,
        stops: Sequence[float],
    ) -> None:
        """``jumps`` are further landmarks. ``stops`` are the snapshots' times, with the end."""
        self.clock = clock
        self.sites = sites.at_time(0.0, clock.at(0.0))
        self._stops = stops
        self.end = stops[-1]
        found = [jumps]
        probes = {0.0}
        for key, expression in expressions:
            if not (used := clock.names_in(expression)):
                continue
            traces = [clock.traces[name] for name in used if name in clock.traces]
            corners = np.concatenate([[], *(trace.corners() for trace in traces)])
            is_uncertain = any(match_name(word, sites.inputs) for word in expression.names)
            nodes = np.arange(sites.count if is_uncertain else 1)
            try:
                own = survey(expression, clock.varies, self._names, corners, self.end, nodes)
            except ValueError as error:
                raise InputError(f"{key}: {error}") from None
            found.append(own.landmarks)
            probes.update(own.probes, _ODD_SHARES * self.end)
            if sum(map(len, found)) > MOST_LANDMARKS:
                raise InputError(f"{key}: {TOO_MANY_LANDMARKS}")
        self.landmarks = _distinct(np.concatenate(found), stops)
        self.probes = sorted(probes)

    def _names(self, times: Floats, nodes: Integers) -> dict[str, Floats]:
        inputs = {name: values[nodes] for name, values in self.sites.inputs.items()}
        return _TYPICAL | inputs | self.clock.at(times)

    def waypoints(self) -> Floats:
        """Times between the landmarks at which a history needs records, to be interpolated.

        A step is exact where a source fills or a power heats at a steady rate, however long it is.
        """
        edges = np.union1d([0.0, self.end], self.landmarks)
        pieces = min(_ALL_PIECES // len(edges), _MOST_PIECES)
        shares = [_FIRST_PIECE, *(np.arange(1, pieces) / pieces)] if pieces else []
        times = edges[:-1, None] + np.outer(np.diff(edges), shares)
        return _distinct(times.ravel(), self._stops)

    def beside_landmarks(self, time: float) -> float:
        """When to read the keys. A step that ends on a jump must still see the earlier value."""
        if not len(self.landmarks):
            return time
        near = np.searchsorted(self.landmarks, time)
        return float(beside(np.array(time), self.landmarks[max(near - 1, 0) : near + 1]))

    def sites_at(self, time: float) -> Sites:
        return self.sites.at_time(time, self.clock.at(time))

    def follow(
        self, expressions: Iterable[Expression | None], evaluate: Callable[[Sites], Outcome]
    ) -> Callable[[float], Outcome]:
        """What ``evaluate`` makes of these expressions, as a function of time."""
        if not any(map(self.clock.varies, expressions)):
            constant = evaluate(self.sites)
            return lambda _: constant
        for time in self.probes:
            evaluate(self.sites_at(time))
        return functools.lru_cache(maxsize=1)(lambda time: evaluate(self.sites_at(time)))

    def columns(
        self, keys: Sequence[Keyed], check: SitesCheck, absent: float
    ) -> Callable[[float], Floats]:
        """(nodes, keys) values. ``check`` is a method of Sites, such as ``Sites.positive``."""

        def evaluate(sites: Sites) -> Floats:
            values = np.full((sites.count, len(keys)), absent)
            for column, (key, expression) in enumerate(keys):
                if expression:
                    values[:, column] = check(sites, key, expression)
            return values

        return self.follow([expression for _, expression in keys], evaluate)

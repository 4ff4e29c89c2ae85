"""A measured trace, which expressions use by its name as they use the time."""

import itertools
import re
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.keys.columns import SECONDS, TextTable, read_table, warn
from pdlandau.keys.table import KeyFault, Table
from pdlandau.keys.values import FilePath, Number, is_list, shown

MOST_POINTS = 20_000  # The resolved case holds them, and the steps land on each.
_TIME_NAMES = ("time", "times")
_BASE_UNITS = ("", "-", "s", "eV", "V/m", "W/m")
_PREFIXED_UNIT = re.compile(r"[_/ ]([kMG](?:eV|W|V))")  # As in Te_keV.
_STRAIGHT = 1e-9  # Slopes that differ by less make no kink.


def _as_list(values: Any) -> Any:
    if is_list(values) and len(values) > MOST_POINTS:
        raise ValueError(f"there are more than {MOST_POINTS:,}. Thin the trace out.")
    return list(values) if is_list(values) else values


Points = Annotated[list[Number], BeforeValidator(_as_list)]


def _words(heading: str) -> list[str]:
    """Of time_ms, time/ms, timeMs and "Time in ms" alike."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    return [word for word in re.findall(r"[^\W_]+", spaced) if word != "in"]


def names_time(heading: str) -> bool:
    """Whether it is the time's name, perhaps with a unit. T_e is none."""
    first, *others = _words(heading) or [""]
    return first in _TIME_NAMES or (first == "t" and set(others) <= set(SECONDS))


def time_unit(table: TextTable, place: int) -> float:
    """The seconds in one unit of a column of times. A name such as time_ms gives its unit too."""
    words = _words(table.names[place])
    unit = table.units[place].strip("-–—") or next((w for w in words[::-1] if w in SECONDS), "")
    if unit.casefold() in SECONDS:
        return SECONDS[unit.casefold()]
    if unit:
        raise InputError(
            f"{table.path}: the times are in {shown(unit)}. Give them in s, ms, us or ns."
        )
    mentions_unit = any(SECONDS.get(word, 1) < 1 for word in _words(table.remarks))
    if mentions_unit or len(words) > 1:
        warn(
            f"{table.path}: {table.label(place)} is read as seconds. Give its unit in the header, "
            "as in time [s] or time [ms]."
        )
    return 1.0


def _time_place(table: TextTable, places: list[int]) -> int:
    """The column that is named so, or else the first."""
    # T is more likely a temperature than the time.
    named = [
        k for k in places if names_time(table.names[k]) and not re.match(r"T(\b|_)", table.names[k])
    ]
    if named:
        return named[0]
    timed = [k for k in places if {table.units[k], table.names[k]} & set(SECONDS)]
    if timed and timed[0] != places[0]:
        raise InputError(
            f"{table.path}: {table.label(places[0])} and {table.label(timed[0])} could both be the "
            "times. Name that column time."
        )
    return places[0]


def _columns(table: TextTable, column: str | None) -> tuple[int, int]:
    """The places of the times and of the values."""
    places = table.number_places()
    if len(places) < 2:
        raise InputError(f"{table.path}: it needs a column of times, and one of values.")
    times = _time_place(table, places)
    if column is not None:
        return times, table.place_of(column)
    values, *others = (k for k in places if k != times)
    if others:
        raise InputError(
            f"{table.path}: {table.label(values)} and {table.label(others[0])} could both be the "
            'values. Name the columns in a header, and choose one with column = "NAME".'
        )
    return times, values


def _read_trace(path: Path, column: str | None) -> tuple[Floats, Floats]:
    table = read_table(path, MOST_POINTS, least_columns=2)
    times, values = _columns(table, column)
    if times == values:
        raise InputError(f"{path}: {table.label(times)} holds the times. Choose another column.")
    table.refuse_mixed_units()
    unit = table.units[values] or "".join(_PREFIXED_UNIT.findall(table.names[values]))
    if unit.rstrip("^-3³") not in _BASE_UNITS and not unit.startswith(("m^", "m-", "m⁻")):
        warn(
            f"{path}: the values are in {shown(unit)}, and are taken as they stand. A case needs "
            "SI units and eV, so scale the signal where an expression uses it."
        )
    return time_unit(table, times) * table.numbers(times), table.numbers(values)


class Signal(Table):
    """It is linear between its points. A time that is given twice is a jump."""

    times: Points | None = None
    values: Points | None = None
    path: FilePath | None = None
    column: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        lists = [self.times is not None, self.values is not None]
        if any(lists) if self.path else not all(lists):
            raise KeyFault("path", "give either this file, or the lists times and values.")
        if self.column is not None and self.path is None:
            raise KeyFault("column", "it names a column of a file. Give the path, or remove it.")
        return self

    def load(self, folder: Path) -> None:
        """The points become part of the case, so that a run does not depend on the file."""
        self.anchor_paths(folder)
        if self.path:
            times, values = _read_trace(Path(self.path), self.column)
            order = -1 if (np.diff(times) <= 0).all() else 1  # Loggers put the newest row first.
            self.times = times[::order].tolist()
            self.values = values[::order].tolist()
            self.path = None
            self.column = None
        self._check_points()

    def _check_points(self) -> None:
        times = self.times or []
        if len(times) != len(self.values or []) or len(times) < 2:
            raise InputError("a trace needs two or more times, and one value for each.")
        for earlier, later in itertools.pairwise(times):
            if later < earlier:
                raise InputError(f"the time {later:g} comes after {earlier:g}. Sort the rows.")

    def continues(self, earlier: "Signal") -> bool:
        """Whether it has the earlier one's points, and perhaps more after them."""
        count = len(earlier.times or [])
        first_points = ((self.times or [])[:count], (self.values or [])[:count])
        return first_points == (earlier.times, earlier.values)

    def require_span(self, end: float) -> None:
        assert self.times
        if self.times[0] > 0 or self.times[-1] < end * (1 - 1e-12):
            raise InputError(
                f"the trace runs from {self.times[0]:g} to {self.times[-1]:g}, but the run from 0 "
                f"to {end:g}. Give a longer trace, or an earlier time.end.",
            )


class Trace:
    """A signal as a function of time. At a jump it has the later value."""

    def __init__(self, signal: Signal) -> None:
        self._times = np.array(signal.times)
        self._values = np.array(signal.values)

    def __call__(self, time: float | Floats) -> Floats:
        return np.asarray(np.interp(time, self._times, self._values))

    def corners(self) -> Floats:
        """The times of its jumps and kinks."""
        with np.errstate(all="ignore"):
            slopes = np.diff(self._values) / np.diff(self._times)
        is_straight = np.isclose(slopes[1:], slopes[:-1], rtol=_STRAIGHT, atol=0)
        return self._times[1:-1][~is_straight]

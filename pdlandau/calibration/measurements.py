"""Measurements from a file or from Python, checked against the run."""

import math
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.stored_run import is_among
from pdlandau.analysis.units import AXES, unit
from pdlandau.chaos.statistic import Statistic
from pdlandau.errors import InputError
from pdlandau.keys.columns import TextTable, read_table, warn
from pdlandau.keys.signal import names_time, time_unit
from pdlandau.keys.text import match_name, suggest
from pdlandau.keys.values import shown

Source = str | os.PathLike[str] | Iterable[Mapping[str, Any]]
_Row = tuple[str, Mapping[str, Any]]  # Where it stands, and its cells.

MOST_MEASUREMENTS = 2000  # Their covariance is a full matrix.
_NUMBERS = ("time", "value", "std")
_NEEDED = ("quantity", *_NUMBERS)
_KEYS = (*_NEEDED, "species", "axis", "unit")
_ALIASES = {"units": "unit"}
_ALIASES |= dict.fromkeys(("sigma", "σ", "sd", "stdev", "error", "uncertainty"), "std")
_BLANKS = ("", "-", "–", "—", "n/a", "na", "nan", "none", "null")
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_PLAIN_POWERS = str.maketrans("⁻¹²³⁴", "-1234", " ^*")


class Series(NamedTuple):
    """What is measured, at any time."""

    quantity: str
    species: str | None
    axis: str | None

    def __str__(self) -> str:
        of = f" of {self.species}" if self.species else ""
        along = f" along {self.axis}" if self.axis else ""
        return self.quantity.replace("_", " ") + of + along

    def picked(self, statistic: Statistic, has_axes: bool) -> Statistic:
        """Its axis of the quantity's ``statistic``, or a temperature's mean over the axes."""
        if self.axis and not has_axes:
            raise InputError(f"axis: the {self.quantity} has none. Leave it empty.")
        if self.axis:
            return statistic[..., AXES.index(self.axis)]
        if not has_axes:
            return statistic
        if self.quantity != "temperature":
            raise InputError(f"axis: the {self.quantity} is a vector. Give its axis, such as z.")
        first, *others = (statistic[..., axis] for axis in range(statistic.values.shape[-1]))
        return sum(others, first) / (1 + len(others))


class Measurement(NamedTuple):
    where: str
    series: Series
    time: float
    value: float
    std: float
    model: Statistic  # What the run gives for it.

    def as_row(self) -> dict[str, Any]:
        return self.series._asdict() | {key: getattr(self, key) for key in _NUMBERS}


def _key_of(heading: str) -> str | None:
    name = heading.casefold()
    return "time" if names_time(heading) else _ALIASES.get(name) or match_name(name, _KEYS)


def _places(table: TextTable) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, heading in enumerate(table.names):
        key = _key_of(heading)
        if key in places:
            both = f"{table.label(places[key])} and {table.label(place)}"
            raise InputError(f"{table.path}: {both} both give the {key}. Remove one.")
        if key:
            places[key] = place
    if missing := [key for key in _NEEDED if key not in places]:
        raise InputError(
            f"{table.path}: it has no column {shown(missing[0])}. Give it the header "
            "quantity,species,axis,time,value,std."
        )
    for heading in filter(None, table.names):
        if not _key_of(heading):
            warn(
                f"{table.path}: the column {shown(heading)} is left out. {suggest(heading, _KEYS)}"
            )
    return places


def _rows_of_file(path: Path) -> Iterator[_Row]:
    table = read_table(path, MOST_MEASUREMENTS, least_columns=len(_NEEDED))
    places = _places(table)
    columns: dict[str, Any] = {
        key: table.numbers(place) if key in _NUMBERS else table.texts(place)
        for key, place in places.items()
    }
    columns["time"] *= time_unit(table, places["time"])
    of_value, of_std = (table.units[places[key]] for key in ("value", "std"))
    if of_std not in ("", of_value) or (of_value and "unit" in columns):
        raise InputError(
            f"{path}: the value and the std need one unit. Give it once, or twice alike."
        )
    for k, row in enumerate(table.rows):
        cells = {key: column[k] for key, column in columns.items()}
        yield f"{path}, line {row.number}", {"unit": of_value} | cells


def _rows(source: Source) -> list[_Row]:
    if isinstance(source, str | os.PathLike):
        return list(_rows_of_file(Path(source)))
    given: Any = source.to_dict("records") if hasattr(source, "to_dict") else source
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError("measurements: give a list of dicts, or the path of a CSV file.")
    rows = [(f"measurements, row {number}", row) for number, row in enumerate(given, 1)]
    if not 0 < len(rows) <= MOST_MEASUREMENTS:
        raise InputError(
            f"measurements: there are {len(rows):,}. Give from 1 to {MOST_MEASUREMENTS:,}."
        )
    return rows


def _name(row: Mapping[str, Any], key: str, choices: Iterable[str]) -> str | None:
    """None for an empty cell."""
    text = "" if row.get(key) is None else str(row[key]).strip()
    names = list(choices)
    found = match_name(text, names) or match_name(text.replace(" ", "_"), names)
    if found or text.casefold() in (*_BLANKS, "all"):
        return found
    remedy = suggest(text, names) if names else "Leave it empty."
    raise InputError(f"{key}: the run has no {shown(text)}. {remedy}")


def _number(row: Mapping[str, Any], key: str) -> float:
    value = row[key]
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{key}: {shown(value)} is no finite number. Correct it.")
    return float(value)


def _plain_unit(text: str) -> str:
    """W/m³, W m⁻³ and W m^-3 are one."""
    above, *below = text.translate(_PLAIN_POWERS).split("/")
    return above + "".join(f"{each[:1]}-{each[1:] or 1}" for each in below)


def _scale(row: Mapping[str, Any], own: str) -> float:
    """The run's units in one of the row's."""
    given = str(row.get("unit", "")).strip()
    if given.casefold() in _BLANKS:
        return 1.0
    prefixes = _PREFIXES if own.startswith(("eV", "W", "A")) else {"": 1.0}
    for prefix, scale in prefixes.items():
        if _plain_unit(given) == prefix + _plain_unit(own):
            return scale
    raise InputError(f"unit: {shown(given)} cannot be converted. Give it in {own or 'no unit'}.")


def _measurement(run: AnalysedRun, where: str, row: Mapping[str, Any]) -> Measurement:
    if not isinstance(row, Mapping):
        raise InputError(f"it is no dict. Give one with {', '.join(_NEEDED)}.")
    for key in row:
        if key not in _KEYS:
            raise InputError(f"{shown(key)} is unknown. {suggest(str(key), _KEYS)}")
    quantity = _name(row, "quantity", run.quantities)
    missing = [key for key in _NUMBERS if key not in row]
    if missing or not quantity:
        raise InputError(f"{[*missing, 'quantity'][0]}: it is missing. Give it.")
    species = _name(row, "species", run.species)
    series = Series(quantity, species, _name(row, "axis", AXES[: run.dimension]))
    time, value, std = (_number(row, key) for key in _NUMBERS)
    if std <= 0:
        raise InputError(
            f"std: {std:g} is not positive. Give the measurement's standard deviation."
        )
    times = run.history_times
    if not (times[0] <= time <= times[-1] or is_among(times, time)):
        raise InputError(
            f"time: {time:g} is outside the run, from {times[0]:g} to {times[-1]:g}. Remove the "
            "row, or run to a later time.end."
        )
    scale = _scale(row, unit(run.case, quantity))
    statistic = run.statistic(quantity, time, species)
    model = series.picked(statistic, has_axes=statistic.values.ndim > 1)
    return Measurement(where, series, time, scale * value, scale * std, model)


def read_measurements(run: AnalysedRun, source: Source) -> list[Measurement]:
    measurements = []
    for where, row in _rows(source):
        try:
            measurements.append(_measurement(run, where, row))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return measurements

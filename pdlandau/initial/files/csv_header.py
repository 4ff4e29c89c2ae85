"""The names and units of a particle table's columns."""

import difflib
import re
from pathlib import Path
from typing import NamedTuple

from pdlandau.errors import InputError
from pdlandau.initial.files.content import AXES, WEIGHT
from pdlandau.initial.files.units import density_unit, is_speed
from pdlandau.tables.cells import SEPARATORS, cells_of, is_number

KNOWN = (*AXES, WEIGHT)
_ALIASES = {"w": WEIGHT, "weights": WEIGHT, "weighting": WEIGHT}
_BRACKETED = re.compile(r"[(\[{](.*)[)\]}]")
_SUFFIXED = re.compile(r"(v[ _]?[xyz]|weights?|w)(?: in |_in_|[ _/,:]+)(.+)", re.IGNORECASE)
# Between spaces, a unit in brackets stays with the name before it.
_WORD = re.compile(r"[^\s(\[]*\s*[(\[].*?[)\]]|\S+")
_UNIT = re.compile(r"[(\[].*?[)\]]|\S+")
_LIKE_A_NAME = 0.7  # difflib's ratio, from which a name is taken for a misspelling.


class Column(NamedTuple):
    name: str
    unit: str = ""


def _plain_name(text: str) -> str:
    name = re.sub(r"[\s_\"]", "", text).lower()
    return _ALIASES.get(name, name)


def _is_unit(suffix: str) -> bool:
    """Any other suffix, as in vx_error, makes another column."""
    density = density_unit(suffix)
    return "/" in suffix or is_speed(suffix) or bool(density and density.in_si)


def _column(cell: str) -> Column:
    if brackets := _BRACKETED.search(cell):
        name = _BRACKETED.sub("", cell).rstrip(" /")
        return Column(_plain_name(name), brackets[1].strip())
    if (parts := _SUFFIXED.fullmatch(cell)) and _is_unit(parts[2]):
        return Column(_plain_name(parts[1]), parts[2].strip())
    return Column(_plain_name(cell))


def _split(line: str, separator: str) -> list[str]:
    line = line.lstrip("#% ")
    if separator == " " and '"' not in line:
        return _WORD.findall(line)
    return cells_of(line, separator)


def header_in(line: str, width: int | None) -> list[Column] | None:
    """The columns, if this line names vx and vy. ``width`` is that of the row below."""
    for separator in SEPARATORS + " ":
        columns = [_column(cell) for cell in _split(line, separator)]
        names = {column.name for column in columns}
        # A title may mention vx and vy, but among other words.
        may_be_title = separator == " " and len(names - set(KNOWN)) > 1 and len(columns) != width
        if {"vx", "vy"} <= names and not may_be_title:
            return columns
    return None


def with_units_row(columns: list[Column], line: str) -> list[Column] | None:
    """The columns with the units that this line gives them, if it is a row of units."""
    place = [column.name for column in columns].index("vx")
    for separator in SEPARATORS + " ":
        cells = _UNIT.findall(line.lstrip("#% ")) if separator == " " else _split(line, separator)
        if not max(place, 1) < len(cells) <= len(columns) or is_number(cells[place]):
            continue
        units = [cell.strip("()[]{} ") for cell in cells]
        is_bracketed = units[place] != cells[place] and units.count(units[place]) > 1
        if is_speed(units[place]) or is_bracketed or set(units) == {"-"}:
            units += [""] * (len(columns) - len(units))
            pairs = zip(columns, units, strict=True)
            return [Column(column.name, column.unit or unit) for column, unit in pairs]
    return None


def default_columns(path: Path, width: int, dimension: int | None) -> list[Column]:
    """Of a table with no names: the axes, and then perhaps the weight."""
    axis_count = dimension or {2: 2, 4: 3}.get(width)
    if axis_count is None or width - axis_count not in (0, 1):
        raise InputError(
            f"{path}: it has {width} columns and no header that names vx and vy. Add a first line "
            "such as vx,vy,weight or vx,vy,vz; or set particles.dimension, and a further column "
            "is the weight."
        )
    names = [*AXES[:axis_count], WEIGHT]
    return [Column(name) for name in names[:width]]


def check_names(path: Path, names: list[str]) -> None:
    absent = set(KNOWN) - set(names)
    for name in names:
        if name in KNOWN:
            if names.count(name) > 1:
                raise InputError(f"{path}: the column {name} appears twice. Remove one.")
        elif near := difflib.get_close_matches(name, absent, n=1, cutoff=_LIKE_A_NAME):
            raise InputError(f"{path}: the column '{name}' is unknown. Did you mean '{near[0]}'?")

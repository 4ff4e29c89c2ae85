"""Particle tables as spreadsheets, people, pandas and ``numpy.savetxt`` write them.

First the header gives the columns' names and units; then the lines are told apart as title, header
and rows; then the rows are read.
"""

import difflib
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.files.content import (
    AXES,
    WEIGHT,
    ParticleFile,
    density_unit,
    is_speed,
    speed_unit,
    unused_notes,
)
from pdlandau.keys.cells import (
    BRACKETS_DOUBT,
    SEPARATORS,
    WORD,
    Line,
    cells_of,
    counts_up,
    cut_notes,
    doubtful_comma,
    is_bracketed_number,
    is_number,
    lines_of,
    mixed_marks,
    number_in,
    separator_of,
    without_summary,
)
from pdlandau.keys.text import read_text
from pdlandau.keys.values import shown

KNOWN = (*AXES, WEIGHT)
_ALIASES = {"w": WEIGHT, "weights": WEIGHT, "weighting": WEIGHT}
_BRACKETED = re.compile(r"[(\[{](.*)[)\]}]")
_SUFFIXED = re.compile(r"(v[ _]?[xyz]|weights?|w)(?: in |_in_|[ _/,:]+)(.+)", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*?[)\]]|\S+")
_LIKE_A_NAME = 0.7  # difflib's ratio, from which a name is taken for a misspelling.
_MOST_TITLE_LINES = 1000
_ROWS_SAMPLED = 100
_FEWEST_INDEXED = 5  # Fewer rows may count 0, 1, 2 by chance.
_FEWEST_LYING = 20  # Columns of a table that has a row for each axis.
MOST_CSV_BYTES = 2**30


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
        return WORD.findall(line)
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


class Layout(NamedTuple):
    columns: list[Column]
    rows: list[Line]
    separator: str
    notes: list[str]


def _cells(line: Line) -> list[str]:
    return cells_of(line.text, separator_of(line.text))


def _is_data(line: Line) -> bool:
    filled = [cell for cell in _cells(line) if cell]
    return len(filled) > 1 and all(map(is_number, filled))


def _no_particles(path: Path) -> InputError:
    return InputError(
        f"{path}: no particles were found. Give a header such as vx,vy,weight and a row for each."
    )


def _named_layout(path: Path, columns: list[Column], below: list[Line]) -> Layout:
    if below and (with_units := with_units_row(columns, below[0].text)):
        columns = with_units
        below = below[1:]
    rows = [line for line in below if not line.is_comment]
    if not rows:
        raise _no_particles(path)
    return Layout(columns, rows, separator_of(rows[0].text), [])


def _refuse_unknown_header(path: Path, line: Line, first_row: Line) -> None:
    """Other column names, or a first row with a typing error, must not pass for a title."""
    separator = separator_of(first_row.text)
    width = len(cells_of(first_row.text, separator))
    if not line.is_comment and len(cells_of(line.text, separator)) == width:
        raise InputError(
            f"{path}, line {line.number}: {shown(line.text)} is neither numbers nor a known "
            "header. Name the columns vx, vy, and optionally vz and weight."
        )


def _lying(rows: list[Line]) -> list[Line] | None:
    """The table turned upright, if it has a column for each particle."""
    if not 2 <= len(rows) <= 4:
        return None
    table = [_cells(row) for row in rows]
    if len(table[0]) < _FEWEST_LYING or len({len(cells) for cells in table}) > 1:
        return None
    return [Line(rows[0].number, ";".join(cells)) for cells in zip(*table, strict=True)]


def _unnamed_layout(path: Path, rows: list[Line], dimension: int | None) -> Layout:
    notes = []
    first = rows[0]
    first_cells = _cells(first)
    has_index = False
    if len(rows) > 1 and counts_up([cell for cell in first_cells if cell]):
        sample = [_cells(row) for row in rows[1:_ROWS_SAMPLED]]
        # pandas leaves the name of its index empty.
        has_index = not first_cells[0] or len(sample[0]) == len(first_cells) + 1
        are_whole = any(all(cell.lstrip("-").isdigit() for cell in cells) for cells in sample)
        where = f"{path}, line {first.number}: {shown(first.text)}"
        if has_index:
            rows = rows[1:]
        elif are_whole:
            notes.append(f"{where} is read as a particle. If it numbers the columns, remove it.")
        else:
            rows = rows[1:]
            notes.append(
                f"{where} is read as the columns' numbers. If it is a particle, put a header "
                "such as vx,vy above it."
            )
    if not has_index and (upright := _lying(rows)):
        rows = upright
        notes.append(f"{path}: each of its {len(rows):,} columns is read as a particle.")

    separator = separator_of(rows[0].text)
    width = len(cells_of(rows[0].text, separator))
    leading = [cells_of(row.text, separator)[:1] for row in rows[:_ROWS_SAMPLED]]
    is_counted = len(rows) >= _FEWEST_INDEXED and counts_up(["".join(each) for each in leading])
    if not has_index and width > 2 and is_counted:
        has_index = True
        notes.append(f"{path}: its first column counts the rows, and is not used.")
    index = [Column("")] if has_index else []
    columns = index + default_columns(path, width - len(index), dimension)
    return Layout(columns, rows, separator, notes)


def _title_notes(path: Path, title: list[Line]) -> list[str]:
    for line in title:
        for word in re.findall(r"\w+/\w+", line.text):
            if is_speed(word) and word.lower() != "m/s":
                return [
                    f"{path}, line {line.number}: {word} is not in a column's name, so it is not "
                    f"applied. If it is the velocities' unit, write vx [{word}], and so on."
                ]
    return []


def layout_of(path: Path, lines: list[Line], dimension: int | None) -> Layout:
    top = lines[:_MOST_TITLE_LINES]
    first_data = next((k for k, line in enumerate(top) if _is_data(line)), None)
    width = None if first_data is None else len(_cells(lines[first_data]))
    above = top[:first_data]
    for position in reversed(range(len(above))):
        if columns := header_in(above[position].text, width):
            layout = _named_layout(path, columns, lines[position + 1 :])
            above = above[:position]
            break
    else:
        if first_data is None:
            raise _no_particles(path)
        if above:
            _refuse_unknown_header(path, above[-1], lines[first_data])
        rows = [line for line in lines[first_data:] if not line.is_comment]
        layout = _unnamed_layout(path, rows, dimension)
    if not any(column.unit for column in layout.columns):
        layout.notes.extend(_title_notes(path, above))
    return layout


def _row_fault(layout: Layout, line: Line, places: list[int]) -> str:
    """What keeps a row from being read, and the remedy."""
    cells = cells_of(line.text, layout.separator)
    width = len(layout.columns)
    if len(cells) > width:
        return (
            f"it has {len(cells)} values for {width} columns. With decimal commas, separate the "
            "columns by semicolons; and write no commas between thousands."
        )
    place = next(k for k in places if k >= len(cells) or not is_number(cells[k]))
    name = layout.columns[place].name
    if place >= len(cells):
        return (
            f"it has {len(cells)} values for {width} columns, and none for {name}. Complete the "
            "row, or remove it."
        )
    if not cells[place]:
        return f"the cell of {name} is empty. Fill it in, or remove the row."
    if is_bracketed_number(cells[place]):
        return f"{name} is {shown(cells[place])}, which {BRACKETS_DOUBT}"
    return f"{name} is {shown(cells[place])}, which is not a number. Correct it, or remove the row."


def _numbers(path: Path, layout: Layout, places: list[int]) -> Floats:
    table = np.empty((len(layout.rows), len(places)))
    for row, line in enumerate(layout.rows):
        cells = cells_of(line.text, layout.separator)
        try:
            table[row] = [number_in(cells[place]) for place in places]
            is_read = len(cells) <= len(layout.columns)
        except (ValueError, IndexError):
            is_read = False
        if not is_read:
            raise InputError(f"{path}, line {line.number}: {_row_fault(layout, line, places)}")
    return table


def _comma_notes(path: Path, layout: Layout, places: list[int]) -> list[str]:
    mark = '"' if layout.separator == "," else ","
    if not any(mark in line.text for line in layout.rows):
        return []
    rows = (cells_of(line.text, layout.separator) for line in layout.rows)
    cells = [row[place] for row in rows for place in places]
    remedy = "Write the numbers with a decimal point, and without marks between thousands."
    if mixed := mixed_marks(cells):
        raise InputError(f"{path}: {mixed}. {remedy}")
    if doubtful := doubtful_comma(cells):
        return [
            f"{path}: {doubtful} is read as {number_in(doubtful):g}, but its comma may part "
            f"thousands. {remedy}"
        ]
    return []


def read_csv(path: Path, dimension: int | None) -> ParticleFile:
    text = read_text(path, MOST_CSV_BYTES)
    lines, summary_notes = without_summary(path, lines_of(text))
    layout = layout_of(path, lines, dimension)
    names = [column.name for column in layout.columns]
    check_names(path, names)
    places = [names.index(name) for name in KNOWN if name in names]
    table = _numbers(path, layout, places)

    units = dict(layout.columns)
    axes = [name for name in AXES if name in names]
    return ParticleFile(
        velocities=table[:, : len(axes)],
        weights=table[:, -1] if WEIGHT in names else None,
        notes=[
            *layout.notes,
            *summary_notes,
            *_comma_notes(path, layout, places),
            *cut_notes(path, text, layout.rows, layout.separator),
            *unused_notes(path, [name for name in names if name and name not in KNOWN]),
        ],
        units=[speed_unit(units[name]) for name in axes],
        weight_unit=density_unit(units.get(WEIGHT, "")),
    )

"""Which lines of a particle table are its title, its header and its rows."""

import re
from pathlib import Path
from typing import NamedTuple

from pdlandau.errors import InputError
from pdlandau.initial.files.csv_header import Column, default_columns, header_in, with_units_row
from pdlandau.initial.files.units import is_speed
from pdlandau.keys.values import shown
from pdlandau.tables.cells import Line, cells_of, is_number, separator_of

_MOST_TITLE_LINES = 1000
_ROWS_SAMPLED = 100
_FEWEST_INDEXED = 5  # Fewer rows may count 0, 1, 2 by chance.
_FEWEST_LYING = 20  # Columns of a table that has a row for each axis.
_INDEX = Column("")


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


def _counts_up(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))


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
    if len(rows) > 1 and _counts_up([cell for cell in first_cells if cell]):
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
    is_counted = len(rows) >= _FEWEST_INDEXED and _counts_up(["".join(each) for each in leading])
    if not has_index and width > 2 and is_counted:
        has_index = True
        notes.append(f"{path}: its first column counts the rows, and is not used.")
    index = [_INDEX] if has_index else []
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

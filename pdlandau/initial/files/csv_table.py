"""Particle tables as spreadsheets, people, pandas and ``numpy.savetxt`` write them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.files.content import AXES, WEIGHT, Found, unused_notes
from pdlandau.initial.files.csv_layout import KNOWN, Layout, check_names, layout_of
from pdlandau.initial.files.units import density_unit, speed_unit
from pdlandau.keys.text import read_text
from pdlandau.keys.values import shown
from pdlandau.tables.cells import (
    Line,
    cells_of,
    cut_notes,
    doubtful_comma,
    is_number,
    lines_of,
    mixed_marks,
    number_in,
)

MOST_CSV_BYTES = 2**30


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


def _cells_at(layout: Layout, places: list[int]) -> Iterator[str]:
    for line in layout.rows:
        cells = cells_of(line.text, layout.separator)
        yield from (cells[place] for place in places)


def _comma_notes(path: Path, layout: Layout, places: list[int]) -> list[str]:
    mark = '"' if layout.separator == "," else ","
    if not any(mark in line.text for line in layout.rows):
        return []
    cells = list(_cells_at(layout, places))
    remedy = "Write the numbers with a decimal point, and without marks between thousands."
    if mixed := mixed_marks(cells):
        raise InputError(f"{path}: {mixed}. {remedy}")
    if doubtful := doubtful_comma(cells):
        return [
            f"{path}: {doubtful} is read as {number_in(doubtful):g}, but its comma may part "
            f"thousands. {remedy}"
        ]
    return []


def read_csv(path: Path, dimension: int | None) -> Found:
    text = read_text(path, MOST_CSV_BYTES)
    layout = layout_of(path, lines_of(text), dimension)
    names = [column.name for column in layout.columns]
    check_names(path, names)
    places = [names.index(name) for name in KNOWN if name in names]
    table = _numbers(path, layout, places)

    units = dict(layout.columns)
    axes = [name for name in AXES if name in names]
    return Found(
        velocities=table[:, : len(axes)],
        weights=table[:, -1] if WEIGHT in names else None,
        notes=[
            *layout.notes,
            *_comma_notes(path, layout, places),
            *cut_notes(path, text, layout.rows, layout.separator),
            *unused_notes(path, [name for name in names if name and name not in KNOWN]),
        ],
        units=[speed_unit(units[name]) for name in axes],
        weight_unit=density_unit(units.get(WEIGHT, "")),
    )

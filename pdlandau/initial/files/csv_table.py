"""Particle tables as spreadsheets, people and ``numpy.savetxt`` write them."""

import csv
import difflib
import re
from pathlib import Path

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.keys.text import read_text

MOST_CSV_BYTES = 2**30
_COLUMNS = ("vx", "vy", "vz", "weight")
_ALIASES = {"w": "weight", "weights": "weight"}
_SEPARATORS = ";\t|,"
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # But not a spreadsheet's error, such as #REF!.
_FILLER = " \"'" + _SEPARATORS


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", line).strip(" ")
    found = next((each for each in _SEPARATORS if each in bare), " ")
    # In "1,5 2,5" the commas are decimal.
    return " " if found == "," and re.search(r"[^\s,] +[^\s,]", bare) else found


def _column_name(cell: str) -> str:
    name = re.sub(r"[(\[].*?[)\]]|[\s_]", "", cell).lower()
    return _ALIASES.get(name, name)


def _header(line: str) -> list[str] | None:
    line = re.sub(r"\s*[(\[].*?[)\]]", "", line.lstrip("#% "))
    for separator in _SEPARATORS + " ":
        names = [_column_name(cell) for cell in _cells(line, separator)]
        # A title may mention vx and vy, but among other words.
        if {"vx", "vy"} <= set(names) and (
            separator != " " or len(set(names) - set(_COLUMNS)) <= 1
        ):
            return names
    return None


def _number(cell: str) -> float:
    return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-").lower().replace("d", "e"))


def _is_data(line: str) -> bool:
    try:
        return len([_number(cell) for cell in _cells(line, _separator(line)) if cell]) > 1
    except ValueError:
        return False


def _names_without_header(path: Path, width: int, dimension: int | None) -> list[str]:
    size = dimension or {2: 2, 4: 3}.get(width)
    if size is None or width - size not in (0, 1):
        raise InputError(
            f"{path}: it has {width} columns and no header that names vx and vy. Add a first line "
            "such as vx,vy,weight or vx,vy,vz; or set particles.dimension, and a further column "
            "is the weight."
        )
    return [*_COLUMNS[:size], "weight"][:width]


def _check_names(path: Path, names: list[str]) -> None:
    for name in names:
        if name in _COLUMNS and names.count(name) > 1:
            raise InputError(f"{path}: the column {name} appears twice. Remove one.")
        near = difflib.get_close_matches(name, set(_COLUMNS) - set(names), n=1, cutoff=0.7)
        if near and name not in _COLUMNS:
            raise InputError(f"{path}: the column '{name}' is unknown. Did you mean '{near[0]}'?")


def read_csv(path: Path, dimension: int | None) -> tuple[Floats, Floats | None, list[str]]:
    """(N, d) velocities, the weights if there are any, and the names of the columns left unread."""
    text = read_text(path, MOST_CSV_BYTES)
    if "\t" in text:  # Beside another separator, or at a line's end, a tab is only padding.
        text = re.sub(r"(?m)(?<=[,;])\t+|\t+(?=[,;]|$)", " ", text)
    lines = [
        (number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(_FILLER)
    ]
    names, first = None, 0
    for position, (_, line) in enumerate(lines[:100]):
        if found := _header(line):
            names, first = found, position + 1
        elif _is_data(line):
            if (
                names is None and position
            ):  # Unusual names still make a header, if they fit the data.
                words = [
                    _column_name(word) for word in lines[position - 1][1].lstrip("#% ").split()
                ]
                if {"vx", "vy"} <= set(words) and len(words) == len(_cells(line, _separator(line))):
                    names, first = words, position
            if names is None:
                _refuse_unknown_header(path, lines[:position], line)
                first = position
            break
    rows = [(number, line) for number, line in lines[first:] if not _COMMENT.match(line)]
    if not rows or (names is None and not _is_data(rows[0][1])):
        raise InputError(
            f"{path}: no particles were found. Give a header such as vx,vy,weight and a row for "
            "each."
        )
    separator = _separator(rows[0][1])
    names = names or _names_without_header(path, len(_cells(rows[0][1], separator)), dimension)
    _check_names(path, names)

    wanted = [name for name in _COLUMNS if name in names]
    places = [names.index(name) for name in wanted]
    table = np.empty((len(rows), len(wanted)))
    for row, (number, line) in enumerate(rows):
        cells = _cells(line, separator)
        if not max(places) < len(cells) <= len(names):
            raise InputError(
                f"{path}, line {number}: it has {len(cells)} values for {len(names)} columns. "
                "Complete the row; with decimal commas, separate the columns by semicolons."
            )
        try:
            table[row] = [_number(cells[place]) for place in places]
        except ValueError:
            raise InputError(
                f"{path}, line {number}: {line[:60]!r} holds text that is not a number. Correct "
                "or remove it."
            ) from None
    unread = [name for name in names if name and name not in _COLUMNS]
    return (table[:, :-1], table[:, -1], unread) if "weight" in wanted else (table, None, unread)


def _refuse_unknown_header(path: Path, above: list[tuple[int, str]], first_row: str) -> None:
    """Other column names, or a first row with a typing error, must not pass for a title."""
    if not above:
        return
    number, line = above[-1]
    separator = _separator(first_row)
    if not _COMMENT.match(line) and len(_cells(line, separator)) == len(
        _cells(first_row, separator)
    ):
        raise InputError(
            f"{path}, line {number}: {line[:60]!r} is neither numbers nor a known header. "
            "Name the columns vx, vy, and optionally vz and weight."
        )

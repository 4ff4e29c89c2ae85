"""A small table of measurements, as spreadsheets, people and programs write it.

First the separator is found; then the lines are told apart as title, header, units and rows. The
caller picks the columns, and only those need to be sound.
"""

import math
import re
import statistics
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError, PdlandauWarning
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
    without_summary,
)
from pdlandau.keys.text import match_name, read_text, suggest
from pdlandau.keys.values import shown

_MOST_BYTES = 2**22
_MOST_COLUMNS = 1000
_LONGEST_LINE = 20_000
_LINES_SAMPLED = 100
_FEWEST_STEADY = 3  # Any two numbers are evenly spaced.
_ONE_COLUMN = "\n"  # As a separator, it parts nothing.
_MISSING = ("n/a", "na", "null", "none", "missing", "?")
_END_COMMENT = re.compile(r"(?<=[^,;|\s]) +#[^\"]*$")
_TOKEN = re.compile(r"[^\s\"';|,]+")
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?")
_UNIT = re.compile(r"[(\[].*[)\]]|[-–—]|[GMkcmµμun]?(?:s|eV|K|V|W|m)(?:[/^-].*)?")
SECONDS = {
    spelling: seconds
    for seconds, spellings in {
        3600.0: "h hr hours",
        60.0: "min minutes",
        1.0: "s sec second seconds",
        1e-3: "ms msec millisecond milliseconds",
        1e-6: "us μs usec μsec microsecond microseconds",
        1e-9: "ns nsec nanosecond nanoseconds",
    }.items()
    for spelling in spellings.split()
}
"""Of each unit of time, by its casefolded name."""
_MAYBE_TWO = re.compile(r"([-+]?\d+)[, ](\d[\d,. ]*)")


def warn(note: str) -> None:
    warnings.warn(note, PdlandauWarning, stacklevel=1)


class Row(NamedTuple):
    number: int
    cells: list[str]


class TextTable(NamedTuple):
    path: Path
    names: list[str]
    """One for each column; empty where the file gives none."""
    units: list[str]
    """From ``time [ms]`` or a row of units. They are not applied."""
    rows: list[Row]
    remarks: str
    """The title and the comments above the rows."""

    def label(self, place: int) -> str:
        """A column, as a message names it."""
        return shown(self.names[place]) if self.names[place] else f"column {place + 1}"

    def place_of(self, name: str) -> int:
        """The column of this name, in any letter case."""
        found = match_name(name, self.names)
        if not found:
            named = [each for each in self.names if each]
            remedy = suggest(name, named) if named else "Add a header that names the columns."
            raise InputError(f"{self.path}: it has no column {shown(name)}. {remedy}")
        if self.names.count(found) > 1:
            raise InputError(f"{self.path}: the column {shown(found)} appears twice. Remove one.")
        return self.names.index(found)

    def texts(self, place: int) -> list[str]:
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def number_places(self) -> list[int]:
        """The columns that hold numbers, but for the nameless index that pandas and R write."""
        places = [k for k in range(len(self.names)) if any(map(is_number, self.texts(k)))]
        has_index = any(self.names) and not self.names[0] and counts_up(self.texts(0))
        return places[1:] if has_index else places

    def numbers(self, place: int) -> Floats:
        """A column in which each cell must be a finite number."""
        cells = self.texts(place)
        for row, cell in zip(self.rows, cells, strict=True):
            where = f"{self.path}, line {row.number}"
            if not cell:
                raise InputError(
                    f"{where}: the cell of {self.label(place)} is empty. Fill it in, or remove "
                    "the row."
                )
            if is_bracketed_number(cell):
                raise InputError(f"{where}: {shown(cell)} {BRACKETS_DOUBT}")
            if not (is_number(cell) and math.isfinite(number_in(cell))):
                raise InputError(
                    f"{where}: {shown(cell)} is not one finite number. Correct it, or remove the "
                    "row."
                )
        remedy = "Write the numbers with a decimal point, and without marks between thousands."
        # Another column may show what the commas and the points are.
        commas = [
            cell for row in self.rows for cell in row.cells if "," in cell and is_number(cell)
        ]
        if doubtful_comma(cells) and doubtful_comma(commas):
            raise InputError(
                f"{self.path}: the comma in {doubtful_comma(cells)} may be decimal, or may part "
                f"thousands. {remedy}"
            )
        decimal = [] if doubtful_comma(commas) else commas
        if mixed := mixed_marks(cells) or mixed_marks(cells + decimal):
            raise InputError(f"{self.path}: {mixed}. {remedy}")
        return np.array([number_in(cell) for cell in cells])

    def refuse_mixed_units(self) -> None:
        """For a reader that applies no column of units."""
        for place in range(len(self.names)):
            texts = set(self.texts(place)) - {""}
            if len(texts) > 1 and all(map(_UNIT.fullmatch, texts)):
                raise InputError(
                    f"{self.path}: {self.label(place)} mixes units. Give all values in one."
                )


def _is_units_row(cells: list[str]) -> bool:
    """Beside a unit of time, any word is a unit."""
    has_time = any(cell.strip("()[] ") in SECONDS for cell in cells)
    return has_time or all(_UNIT.fullmatch(cell) or not cell for cell in cells)


def _has_number(line: str) -> bool:
    return any(map(is_number, _TOKEN.findall(line)))


def _is_heading(cell: str) -> bool:
    """A number with a slip in it is none, nor is a mark for a missing one."""
    if cell.lower() in _MISSING or is_number(cell) or is_bracketed_number(cell):
        return False
    return not re.match(r"[-+.\N{MINUS SIGN}]*[#\d]", cell)


def _split(line: str, separator: str) -> list[str]:
    if separator == _ONE_COLUMN:
        return [line.strip(" " + SEPARATORS).strip("\"' ")]
    if separator == " " and '"' not in line and not _has_number(line):
        return [word.strip() for word in WORD.findall(line)]
    return cells_of(line, separator)


def _most(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def _separator(path: Path, sample: list[str], header: str, least_columns: int) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in sample]
    for mark in SEPARATORS.replace(",", ""):
        if _most([mark in line for line in bare]):
            return mark
    has_commas = _most(["," in line for line in bare])
    if has_commas and "," in re.sub(r'"[^"]*"', "0", header).rstrip(", "):
        return ","
    number_count = sum(is_number(_split(line, _ONE_COLUMN)[0]) for line in sample)
    if least_columns == 1 and 2 * number_count >= len(sample):
        return _ONE_COLUMN
    # In "1,5 2,5" the commas are decimal; in "shot 1,5" they may be.
    spaced = [line.split() for line in bare if re.search(r"[^\s,] +[^\s,]", line)]
    decimal = [words for words in spaced if all(is_number(each) for each in words if "," in each)]
    if has_commas and not (decimal and len(decimal) == len(bare)):
        return ","
    if has_commas and not header and not all(map(is_number, decimal[-1])):
        raise InputError(
            f"{path}: in {shown(sample[-1])} the comma may be decimal, or may part two columns. "
            "Add a header that names the columns."
        )
    return " "


def _check_one_column(path: Path, rows: list[Line], has_header: bool) -> None:
    """1,10500 is one number with a decimal comma, or two numbers; and so is 1 980."""
    matches = [_MAYBE_TWO.fullmatch(line.text.strip(" ")) for line in rows]
    pairs = [match.groups() for match in matches if match]
    if len(pairs) < len(rows):
        return
    steps = set(np.diff([float(left) for left, _ in pairs]))
    is_steady = len(rows) >= _FEWEST_STEADY and len(steps) == 1 and steps != {0}
    # Decimals have a fixed count of digits, or else no zeros at their end.
    is_ragged = len({len(right) for _, right in pairs}) > 1 and any(
        re.fullmatch(r"\d{2,}0", right) for _, right in pairs
    )
    number, text = rows[0]
    left, right = pairs[0]
    doubt = f"{path}, line {number}: {shown(text)} may be one number, or two columns, {left} and "
    doubt += f"{right}."
    remedy = "Name two columns in a header such as shot,value; write one with decimal points only."
    if not has_header and (is_steady or is_ragged):
        raise InputError(f"{doubt} {remedy}")
    if is_steady or is_ragged or not has_header:
        warn(f"{doubt} It is read as one. {remedy}")


def _first_row(table: list[list[str]]) -> int:
    """The place of the first line below the title and the header."""
    sample = [cells for cells in table if any(map(is_number, cells))][-_LINES_SAMPLED:]
    if not sample:
        return len(table)
    width = statistics.mode(map(len, reversed(sample)))
    places = [k for k in range(width) if _most([is_number("".join(c[k : k + 1])) for c in sample])]

    def is_row(cells: list[str]) -> bool:
        return any(cells[k] and not _is_heading(cells[k]) for k in places if k < len(cells))

    # A title may hold a number, as "Shot,4711" does, if it is narrower than a header below it.
    start = next(k for k, cells in enumerate(table) if len(cells) >= width)
    start = 0 if is_row(table[start]) else start
    first = next((k for k in range(start, len(table)) if is_row(table[k])), len(table))
    # Below a header, a line that is too short is a row with an empty cell, and no title.
    full = [k for k in range(first) if len(table[k]) >= width]
    if full:
        short = (k for k in range(full[-1] + 1, first) if not _is_units_row(table[k]))
        first = next(short, first)
    # pandas numbers the columns, and leaves the name of its index empty.
    top = table[first] if first < len(table) else []
    indices = ["".join(cells[:1]) for cells in table[first + 1 :]]
    is_numbered = len(top) > 1 and not top[0] and counts_up(top[1:]) and counts_up(indices)
    return first + is_numbered


def _header(headings: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """The names and the units, from the lines above rows that are usually ``width`` wide."""
    names = headings[-1] if headings else []
    units: list[str] = []
    if _is_units_row(names) and len(headings) > 1 and len(headings[-2]) >= width:
        names, units = headings[-2:]
    if len(names) < width:  # It is a title.
        return [], []
    units = [unit.strip("()[] ") for unit in units] + [""] * len(names)
    parts = [match.groups("") for name in names if (match := _NAME_AND_UNIT.fullmatch(name))]
    return [name for name, _ in parts], [own or units[k] for k, (_, own) in enumerate(parts)]


def _warn_of_lost_value(path: Path, heading: Line, cells: list[str], row: list[str]) -> None:
    """The first row must not pass for a heading for a word, a dash or an empty cell in it."""
    above_numbers = [cell for cell, below in zip(cells, row, strict=False) if is_number(below)]
    ends = [cell.lstrip("~≈<>").rpartition(" ")[2] for cell in above_numbers]
    lacks_values = not ends and heading.text.rstrip().endswith(tuple(SEPARATORS))
    if lacks_values or (ends and all(is_number(end) or end == "-" for end in ends)):
        warn(
            f"{path}, line {heading.number}: {shown(heading.text)} is read as a heading. If it "
            "is a value, leave only its number."
        )


def read_table(path: Path, most_rows: int, least_columns: int = 1) -> TextTable:
    """A table with numbers in it. Comments may stand anywhere, and a title above the header.

    With ``least_columns`` above 1, a line such as 1,5 is two cells and not a decimal number.
    """
    text = read_text(path, _MOST_BYTES)
    every_line = lines_of(text)
    if long := next((line for line in every_line if len(line.text) > _LONGEST_LINE), None):
        raise InputError(
            f"{path}, line {long.number}: it has more than {_LONGEST_LINE:,} characters. Give a "
            "row for each measurement."
        )
    lines = [
        Line(line.number, _END_COMMENT.sub("", line.text))
        for line in every_line
        if not line.is_comment
    ]
    lines, notes = without_summary(path, lines)
    no_numbers = InputError(f"{path}: it holds no numbers. Give a row for each measurement.")
    sample = [line.text for line in lines[-_LINES_SAMPLED:] if _has_number(line.text)]
    if not sample:
        raise no_numbers
    worded = [line.text for line in lines[:_LINES_SAMPLED] if not _has_number(line.text)]
    is_indexed = lines[0].text.startswith(",0")
    header = lines[0].text if is_indexed else "".join(worded[-1:])
    separator = _separator(path, sample, header, least_columns)

    table = [_split(line.text, separator) for line in lines]
    first = _first_row(table)
    rows = [Row(line.number, cells) for line, cells in zip(lines, table, strict=True)][first:]
    if not rows:
        raise no_numbers
    if len(rows) > most_rows:
        raise InputError(f"{path}: it has more than {most_rows:,} lines. Give a choice of them.")
    if max(map(len, table)) > _MOST_COLUMNS:
        raise InputError(f"{path}: it has more than {_MOST_COLUMNS:,} columns. Give fewer.")
    if separator == _ONE_COLUMN:
        _check_one_column(path, lines[first:], has_header=first > 0)

    width = statistics.mode(len(row.cells) for row in rows)
    headings = table[:first]
    above = [line for line in every_line if line.number < rows[0].number]
    split = [_split(line.text.lstrip("# "), separator) for line in above]
    if first:
        _warn_of_lost_value(path, lines[first - 1], table[first - 1], table[first])
        if above[-1].is_comment and len(split[-1]) == width and _is_units_row(split[-1]):
            headings.append(split[-1])
    elif width > 1:  # numpy.savetxt writes its header as a comment.
        headings = [cells for cells in split if len(cells) == width]
    names, units = _header(headings, width)
    if not names:
        names = units = [""] * max(len(row.cells) for row in rows)
    for number, cells in rows:
        if len(cells) > len(names):
            raise InputError(
                f"{path}, line {number}: it has {len(cells)} values for {len(names)} columns. "
                "With decimal commas, separate the columns by semicolons."
            )
    if len(names) < least_columns:
        raise InputError(f"{path}: it needs {least_columns} columns, and has {len(names)}.")

    # pandas writes a missing value so, in a table of one column.
    if empty := re.search(r'(?m)^""$', text):
        number = text.count("\n", 0, empty.start()) + 1
        warn(f"{path}, line {number}: the cell is empty. Rows like it are left out.")
    notes += cut_notes(path, text, lines[first:], " " if width == 1 else separator)
    for note in notes:
        warn(note)
    remarks = [line for line, cells in zip(above, split, strict=True) if cells not in headings[-2:]]
    titles = [] if any(names) else above
    return TextTable(path, names, units, rows, " ".join(line.text for line in remarks + titles))

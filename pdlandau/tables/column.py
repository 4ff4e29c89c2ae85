"""A file with one number on each line."""

import math
import warnings
from pathlib import Path

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError, PdlandauWarning
from pdlandau.keys.text import read_text
from pdlandau.keys.values import shown
from pdlandau.tables.cells import (
    SEPARATORS,
    Line,
    cut_notes,
    doubtful_comma,
    is_number,
    lines_of,
    mixed_marks,
    number_in,
)

_MOST_BYTES = 2**22
_MISSING = ("n/a", "na", "null", "none", "missing", "?")


def _cell(line: str) -> str:
    return line.partition(" #")[0].strip(" " + SEPARATORS).strip("\"' ")


def _is_heading(cell: str) -> bool:
    """A number with a slip in it is none, nor is a mark for a missing one."""
    if cell.lower() in _MISSING:
        return False
    return not is_number(cell) and cell.lstrip("+-.\N{MINUS SIGN}")[:1] not in "#0123456789"


def _heading_notes(path: Path, headings: list[Line]) -> list[str]:
    """The first value must not pass for a heading because a word stands before it."""
    if not (headings and is_number(_cell(headings[-1].text).lstrip("~≈<>").rpartition(" ")[2])):
        return []
    number, text = headings[-1]
    return [
        f"{path}, line {number}: {shown(text)} is read as a heading. If it is a value, leave only "
        "its number."
    ]


def read_column(path: Path, most: int) -> Floats:
    """Comments may stand anywhere, and a title or a header above the numbers."""
    text = read_text(path, _MOST_BYTES)
    lines = [line for line in lines_of(text) if not line.is_comment]
    first = next((k for k, line in enumerate(lines) if not _is_heading(_cell(line.text))), None)
    if first is None:
        raise InputError(f"{path}: it holds no numbers. Give one on each line.")
    rows = lines[first:]
    if len(rows) > most:
        raise InputError(f"{path}: it has more than {most:,} lines. Give a random choice of them.")
    cells = [_cell(line.text) for line in rows]
    for line, cell in zip(rows, cells, strict=True):
        if not (is_number(cell) and math.isfinite(number_in(cell))):
            raise InputError(
                f"{path}, line {line.number}: {shown(line.text)} is not one finite number. Give "
                "one on each line."
            )
    if doubtful := doubtful_comma(cells):
        raise InputError(
            f"{path}: the comma in {doubtful} may be decimal, or may part thousands. Write the "
            "numbers with a decimal point, and without marks between thousands."
        )
    if mixed := mixed_marks(cells):
        raise InputError(f"{path}: {mixed}. Write the numbers without marks between thousands.")
    if first and "," in _cell(lines[first - 1].text) and all("," in cell for cell in cells):
        raise InputError(f"{path}: its header names several columns. Give a file of one.")
    if not first and cells[0] == "0" and len(cells) > 1 and not any(map(str.isdigit, cells[1:])):
        raise InputError(
            f"{path}: its first line, 0, looks like the header that pandas writes. Remove it, or "
            "write 0.0 if it is a value."
        )
    for note in [*_heading_notes(path, lines[:first]), *cut_notes(path, text, rows, " ")]:
        warnings.warn(note, PdlandauWarning, stacklevel=1)
    return np.array([number_in(cell) for cell in cells])

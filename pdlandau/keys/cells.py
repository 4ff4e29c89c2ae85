"""Numbers in text files, as spreadsheets, people and programs write them."""

import csv
import math
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError, PdlandauWarning
from pdlandau.keys.text import read_text
from pdlandau.keys.values import shown

SEPARATORS = ";\t|,"
_ROWS_COMPARED = 100  # With a last row that has no line end.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # But not a spreadsheet's error, such as #REF!.
_FILLER = " \"'" + SEPARATORS
# Fortran drops the E from an exponent of three digits: 1.5-101.
_BARE_EXPONENT = re.compile(r"([-+]?\d*\.\d*)([-+]\d{3})")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_POINT_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
# Signs from typesetting, and from East Asian keyboards.
_AS_ASCII = str.maketrans("\N{MINUS SIGN}－＋．，ｅＥ", "--+.,eE")
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[,. '’])\d{3}(?:(?P=mark)\d{3})*(?P<rest>[.,]\d+)?"
)
_MOST_BYTES = 2**22
_MISSING = ("n/a", "na", "null", "none", "missing", "?")


class Line(NamedTuple):
    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.text))


def lines_of(text: str) -> list[Line]:
    """Those that hold anything."""
    if "\t" in text:  # Beside another separator, or at a line's end, a tab is only padding.
        text = re.sub(r"(?m)(?<=[,;])\t+|\t+(?=[,;]|$)", " ", text)
    numbered = enumerate(text.split("\n"), 1)
    return [Line(number, line) for number, line in numbered if line.strip(_FILLER)]


def cells_of(line: str, separator: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def separator_of(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", line).strip(" ")
    found = next((each for each in SEPARATORS if each in bare), " ")
    # In "1,5 2,5" the commas are decimal.
    return " " if found == "," and re.search(r"[^\s,] +[^\s,]", bare) else found


def _without_grouping(cell: str) -> str:
    """Drop the marks between thousands, where they cannot be decimal ones."""
    grouped = _GROUPED.fullmatch(cell)
    if not grouped:
        return cell
    mark = grouped["mark"]
    if grouped["rest"] and grouped["rest"][0] == mark:
        return cell
    is_plain = grouped["rest"] or cell.count(mark) > 1 or mark not in ",."
    return cell.replace(mark, "") if is_plain else cell


def number_in(cell: str) -> float:
    """Raises ValueError. A lone comma is decimal."""
    if "_" in cell:  # Python alone reads 1_0 as ten.
        raise ValueError(cell)
    try:
        return float(cell)
    except ValueError:
        plain = _without_grouping(cell.translate(_AS_ASCII)).replace(",", ".")
    if bare := _BARE_EXPONENT.fullmatch(plain):
        return float("e".join(bare.groups()))
    return float(re.sub("[dDqQ]", "e", plain))


def is_number(cell: str) -> bool:
    try:
        number_in(cell)
    except ValueError:
        return False
    return True


def doubtful_comma(cells: list[str]) -> str | None:
    """A cell such as 1,965, unless another shows the commas to be decimal ones."""
    with_commas = [cell for cell in cells if cell.count(",") == 1 and "." not in cell]
    if with_commas and all(_MAYBE_THOUSANDS.fullmatch(cell) for cell in with_commas):
        return with_commas[0]
    return None


def mixed_marks(cells: list[str]) -> str | None:
    """The fault of a table with both marks, in which one of them may part thousands."""
    with_comma = next((cell for cell in cells if "," in cell and "." not in cell), None)
    with_points = [cell for cell in cells if "." in cell and "," not in cell]
    if doubtful := doubtful_comma(cells):
        other = next((cell for cell in cells if cell.rfind(".") > cell.rfind(",")), None)
        return other and f"the comma in {doubtful} may part thousands, as {other} has a point"
    if with_comma and with_points and all(map(_POINT_MAYBE_THOUSANDS.fullmatch, with_points)):
        return f"the point in {with_points[0]} may part thousands, as {with_comma} has a comma"
    return None


def cut_notes(path: Path, text: str, rows: list[Line], separator: str) -> list[str]:
    """A copy that was cut short ends inside a number, which still reads as one."""
    last = rows[-1]
    ends_in_number = text[-1].isdigit() or text[-1] == "."
    if last.number <= text.count("\n") or not ends_in_number:
        return []
    endings = [cells_of(line.text, separator)[-1] for line in rows[-_ROWS_COMPARED:]]
    if len({len(cell.lstrip("+-")) for cell in endings}) == 1:  # A fixed format shows it whole.
        return []
    return [
        f"{path}, line {last.number}: the file ends in {shown(endings[-1])} with no line end, so "
        "it may have been cut short. If it is whole, end that line."
    ]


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
    """One number a line. Comments may stand anywhere, and a title or a header above them."""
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

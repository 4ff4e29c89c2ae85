"""Numbers in text files, as spreadsheets, people and programs write them."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from pdlandau.keys.values import shown

SEPARATORS = ";\t|,"
_ROWS_COMPARED = 100  # With a last row that has no line end.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # But not a spreadsheet's error, such as #REF!.
_SUMMARY = re.compile(r'[ "]*(?:total|sum|mean|average):?"?[\s,;|]', re.IGNORECASE)
_FILLER = " \"'" + SEPARATORS
# Fortran drops the E from an exponent of three digits: 1.5-101.
_BARE_EXPONENT = re.compile(r"([-+]?\d*\.\d*)([-+]\d{3})")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}-?")
_POINT_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
# Signs from typesetting, and from East Asian keyboards.
_AS_ASCII = str.maketrans("\N{MINUS SIGN}－＋．，ｅＥ", "--+.,eE")
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[,. '’])\d{3}(?:(?P=mark)\d{3})*(?P<rest>[.,]\d+)?"
)
# Between spaces, a unit in brackets stays with the name before it.
WORD = re.compile(r"[^\s(\[]*\s*[(\[].*?[)\]]|\S+")
BRACKETS_DOUBT = (
    "may be negative, as in accounts, or only tentative. Write it without brackets, with its sign."
)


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
        plain = cell.translate(_AS_ASCII)
    if plain.endswith("-") and plain[0].isdigit():  # Some programs put the sign last.
        plain = "-" + plain[:-1]
    plain = _without_grouping(plain).replace(",", ".")
    if bare := _BARE_EXPONENT.fullmatch(plain):
        return float("e".join(bare.groups()))
    return float(re.sub("[dDqQ]", "e", plain))


def is_number(cell: str) -> bool:
    try:
        number_in(cell)
    except ValueError:
        return False
    return True


def is_bracketed_number(cell: str) -> bool:
    return cell.startswith("(") and cell.endswith(")") and is_number(cell[1:-1])


def counts_up(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def doubtful_comma(cells: list[str]) -> str | None:
    """A cell such as 1,965, unless another shows the commas to be decimal ones."""
    with_commas = [cell for cell in cells if cell.count(",") == 1 and "." not in cell]
    if with_commas and all(_MAYBE_THOUSANDS.fullmatch(cell) for cell in with_commas):
        return with_commas[0]
    return None


def mixed_marks(cells: list[str]) -> str | None:
    """The fault of a table with both marks, in which one of them may part thousands."""
    with_comma = next((cell for cell in cells if cell.rfind(",") > cell.rfind(".")), None)
    with_points = [cell for cell in cells if "." in cell and "," not in cell]
    if doubtful := doubtful_comma(cells):
        other = next((cell for cell in cells if cell.rfind(".") > cell.rfind(",")), None)
        return other and f"the comma in {doubtful} may part thousands, as {other} has a point"
    if with_comma and with_points and all(map(_POINT_MAYBE_THOUSANDS.fullmatch, with_points)):
        return f"the point in {with_points[0]} may part thousands, as {with_comma} has a comma"
    return None


def without_summary(path: Path, rows: list[Line]) -> tuple[list[Line], list[str]]:
    """The rows but for a spreadsheet's totals at their end, and a note if there were any."""
    count = len(rows)
    while count > 1 and _SUMMARY.match(rows[count - 1].text):
        count -= 1
    notes = [
        f"{path}, line {number}: from {shown(text)} on, the rows are read as a summary, and left "
        "out. If they are data, give them other labels."
        for number, text in rows[count : count + 1]
    ]
    return rows[:count], notes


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

"""CSV tables in which users' text stays text."""

import csv
import math
import numbers
from collections.abc import Iterable, Sequence
from pathlib import Path

Columns = dict[str, tuple[Iterable[float], str]]  # By heading: the numbers, and their format.
_FORMULA_STARTS = ("=", "+", "-", "@")  # A spreadsheet would run a cell that starts so.


def _cell(value: object) -> str:
    if isinstance(value, float):  # Most are, and the abstract types are slow to check.
        return "" if math.isnan(value) else float.__repr__(value)
    if value is None:
        return ""
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return _cell(float(value))
    text = str(value)
    # With any apostrophes of its own, so that =a and '=a stay two names.
    is_formula = text.lstrip("'").lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if is_formula else text


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        for row in [header, *rows]:
            writer.writerow([_cell(value) for value in row])


def write_columns(path: Path, columns: Columns) -> list[list[str]]:
    """Write a table, and return it as text. A cell that is not finite stays empty."""
    values, styles = zip(*columns.values(), strict=True)
    rows = [[x if math.isfinite(x) else "" for x in row] for row in zip(*values, strict=True)]
    write_csv(path, list(columns), rows)
    shown = (zip(row, styles, strict=True) for row in rows)
    return [list(columns), *([x if x == "" else format(x, s) for x, s in row] for row in shown)]

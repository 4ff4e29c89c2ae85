"""CSV tables in which users' text stays text."""

import csv
import functools
import math
import numbers
from collections.abc import Iterable, Sequence
from pathlib import Path

Columns = dict[str, tuple[Iterable[float], str]]  # By heading: the numbers, and their format.
_REMEMBERED_TEXTS = 256
_FORMULA_STARTS = ("=", "+", "-", "@")  # A spreadsheet would run a cell that starts so.


@functools.lru_cache(maxsize=_REMEMBERED_TEXTS)
def _guarded(text: str) -> str:
    # With any apostrophes of its own, so that =a and '=a stay two names.
    is_formula = text.lstrip("'").lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if is_formula else text


def _cell(value: object) -> str:
    # Floats and texts first, since the abstract types are slow to check.
    if isinstance(value, float):
        return "" if math.isnan(value) else float.__repr__(value)
    if isinstance(value, str):
        return _guarded(value)
    if value is None:
        return ""
    if isinstance(value, numbers.Integral):
        return str(value)
    return _cell(float(value) if isinstance(value, numbers.Real) else str(value))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerows(map(_cell, row) for row in [header, *rows])


def write_columns(path: Path, columns: Columns) -> list[list[str]]:
    """Write a table, and return it as text. A cell that is not finite stays empty."""
    values, styles = zip(*columns.values(), strict=True)
    rows = [[x if math.isfinite(x) else "" for x in row] for row in zip(*values, strict=True)]
    write_csv(path, list(columns), rows)
    shown = (zip(row, styles, strict=True) for row in rows)
    return [list(columns), *([x if x == "" else format(x, s) for x, s in row] for row in shown)]

"""CSV tables in which users' text stays text."""

import csv
import numbers
from collections.abc import Iterable, Sequence
from pathlib import Path

_FORMULA_STARTS = ("=", "+", "-", "@")  # A spreadsheet would run a cell that starts so.


def _cell(value: object) -> str:
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return repr(float(value))
    text = str(value)
    is_formula = text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if is_formula else text


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        for row in [header, *rows]:
            writer.writerow([_cell(value) for value in row])

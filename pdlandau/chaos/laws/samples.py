"""The law of some measurements: each has the same probability."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from pdlandau.arrays import Floats
from pdlandau.chaos.distributions import Distribution
from pdlandau.chaos.law import Law
from pdlandau.chaos.measure import from_measure
from pdlandau.errors import InputError
from pdlandau.keys.columns import TextTable, read_table, warn
from pdlandau.keys.table import KeyFault
from pdlandau.keys.values import FilePath, Number, is_list, shown

MOST_SAMPLES = 20_000  # The resolved case holds them, and must stay a case file.
_SAME_WITHIN = 1e-9  # Of their range. Values this close cannot be told apart by a polynomial.
_FAR = 3  # Ranges of the other samples, beyond which a first one may be a header.
_FEWEST_COMPARED = 4  # Fewer samples show no range.


def _as_list(values: Any) -> Any:
    if is_list(values) and len(values) > MOST_SAMPLES:
        raise ValueError(f"there are more than {MOST_SAMPLES:,}. Give a random choice of them.")
    return list(values) if is_list(values) else values


def _only_column(table: TextTable) -> int:
    """The one column of numbers. Labels may stand beside it."""
    place, *others = table.number_places() or [0]
    if others:
        raise InputError(
            f"{table.path}, from line {table.rows[0].number}: it has several columns of numbers, "
            f"such as {table.label(place)} and {table.label(others[0])}. Name them in a header, "
            'and choose one with column = "NAME".'
        )
    table.refuse_mixed_units()
    if len(table.names) > 1:
        warn(f"{table.path}: only {table.label(place)} is read. Choose it by name with `column`.")
    return place


def _check_first_sample(table: TextTable, place: int, samples: Floats) -> None:
    """A header may be a number: a shot's, or the 0 that pandas gives a nameless column."""
    first, *cells = table.texts(place)
    if any(table.names) or not first.isdigit() or not cells:
        return
    rest = samples[1:]
    gap = np.abs(rest - samples[0]).min()
    is_comparable = len(rest) >= _FEWEST_COMPARED
    where = f"{table.path}, line {table.rows[0].number}"
    if first == "0":
        doubt = f"{where}: the first row, 0, looks like the header that pandas writes."
        remedy = "Remove it, or write 0.0 if it is a value."
        if not any(map(str.isdigit, cells)) or (is_comparable and gap > np.ptp(rest)):
            raise InputError(f"{doubt} {remedy}")
        warn(f"{doubt} It is read as a sample. {remedy}")
    elif is_comparable and gap > _FAR * np.ptp(rest):
        warn(
            f"{where}: {shown(first)} is read as a sample, but lies far from the others. Remove "
            "it if it is a header; if not, put a header above it."
        )


def read_samples(path: Path, column: str | None = None) -> Floats:
    table = read_table(path, MOST_SAMPLES)
    place = _only_column(table) if column is None else table.place_of(column)
    samples = table.numbers(place)
    _check_first_sample(table, place, samples)
    return samples


class Samples(Law):
    values: Annotated[list[Number], BeforeValidator(_as_list)] | None = None
    path: FilePath | None = None
    column: str | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.values is None) == (self.path is None):
            raise KeyFault("values", "give either this list, or the path of a file of them.")
        if self.column is not None and self.path is None:
            raise KeyFault("column", "it names a column of a file. Give the path, or remove it.")
        return self

    def load(self, folder: Path) -> None:
        """The values become part of the case, so that a run does not depend on the file."""
        self.anchor_paths(folder)
        if self.path is not None:
            try:
                self.values = read_samples(Path(self.path), self.column).tolist()
            except InputError as error:
                raise KeyFault("path", str(error)) from None
            self.path = None
            self.column = None
        distinct = _distinct_count(np.array(self.values))
        needed = max(self.nodes or 0, 2)
        if distinct < needed:
            remedy = f"Lower the order to {distinct - 1}, or give" if distinct > 1 else "Give"
            raise KeyFault(
                "values",
                f"it needs {needed} distinct samples, and has {distinct}. {remedy} more samples.",
            )

    def make_distribution(self) -> Distribution:
        samples = np.sort(np.array(self.values))
        points, counts = np.unique(samples, return_counts=True)
        distribution = from_measure(points, counts.astype(float), points[0], points[-1])
        return dataclasses.replace(
            distribution,
            standard_quantile=partial(_quantile, distribution.to_standard(samples)),
            highest_degree=_distinct_count(samples) - 1,
        )


def _distinct_count(samples: Floats) -> int:
    if not len(samples):
        return 0
    return 1 + int((np.diff(np.sort(samples)) > _SAME_WITHIN * np.ptp(samples)).sum())


def _quantile(ascending: Floats, probabilities: Floats) -> Floats:
    places = (probabilities * len(ascending)).astype(int)
    return ascending[np.minimum(places, len(ascending) - 1)]

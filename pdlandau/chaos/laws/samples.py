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
from pdlandau.keys.cells import read_column
from pdlandau.keys.table import KeyFault
from pdlandau.keys.values import FilePath, Number, is_list

MOST_SAMPLES = 20_000  # The resolved case holds them, and must stay a case file.
_SAME_WITHIN = 1e-9  # Of their range. Values this close cannot be told apart by a polynomial.


def _as_list(values: Any) -> Any:
    if is_list(values) and len(values) > MOST_SAMPLES:
        raise ValueError(f"there are more than {MOST_SAMPLES:,}. Give a random choice of them.")
    return list(values) if is_list(values) else values


class Samples(Law):
    values: Annotated[list[Number], BeforeValidator(_as_list)] | None = None
    path: FilePath | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.values is None) == (self.path is None):
            raise KeyFault("values", "give either this list, or the path of a one-column file.")
        return self

    def load(self, folder: Path) -> None:
        """The values become part of the case, so that a run does not depend on the file."""
        self.anchor_paths(folder)
        if self.path is not None:
            try:
                self.values = read_column(Path(self.path), MOST_SAMPLES).tolist()
            except InputError as error:
                raise KeyFault("path", str(error)) from None
            self.path = None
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

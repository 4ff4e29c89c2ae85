"""The statistics by which an expansion is chosen and judged, from the history's records."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.statistic import LEAST_OF_LARGEST
from pdlandau.collision.scheme import FIXED
from pdlandau.problem.problem import Problem
from pdlandau.storage.diagnostics import collisional_gains

_LEAST_OF_SIZE = 1e-5  # A spread counts as at least this share of the quantity itself.


class MainStatistic(NamedTuple):
    name: str
    values: Floats  # (nodes, entries)
    size: float  # Of the terms that it is summed from.

    def floors(self) -> Floats:
        """By entry: the least spread to divide by, since a certain quantity has none."""
        largest = self.values.std(axis=0).max()
        floor = max(LEAST_OF_LARGEST * largest, _LEAST_OF_SIZE * self.size)
        return np.full(self.values.shape[1], floor)


def _by_node(name: str, values: Floats, size: float | None = None) -> MainStatistic:
    """From (records, nodes, ...) values."""
    entries = values.swapaxes(0, 1).reshape(values.shape[1], -1)
    return MainStatistic(name, entries, float(np.abs(values).mean()) if size is None else size)


def main_statistics(problem: Problem, records: Mapping[str, Floats]) -> Iterator[MainStatistic]:
    """The temperatures; and M4, or in a plasma the heating and the current."""
    case = problem.case
    parameters = problem.parameters
    heating = parameters.densities * collisional_gains(records)
    for k, member in enumerate(case.members):
        of_species = f" of {member.name}" if member.name else ""
        if case.plasma and len(case.members) > 1:
            yield _by_node(
                f"the heating{of_species}", heating[:, :, k], float(np.abs(heating).max())
            )
        if member.model == FIXED:
            continue
        yield _by_node(f"the temperature{of_species}", records["temperature"][:, :, k])
        if not case.plasma:
            yield _by_node(f"M4{of_species}", records["fourth_moment"][:, :, k])
    if case.plasma and not case.is_at_rest:
        carriers = parameters.charges * parameters.densities / parameters.masses
        parts = carriers[..., None] * records["momentum"]
        yield _by_node("the current", parts.sum(axis=2), float(np.abs(parts).max()))

"""The statistics by which an expansion is chosen and judged, from the history's records."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.parameters import Parameters, mass_unit
from pdlandau.case.schema import Case
from pdlandau.chaos.expansion import Expansion
from pdlandau.chaos.statistic import LARGE_ERROR, LEAST_OF_LARGEST, SOLVER_NOISE, Statistic
from pdlandau.collision.scheme import FIXED
from pdlandau.storage.diagnostics import collisional_gains, recorded_densities

_LEAST_OF_SIZE = 1e-5  # A spread counts as at least this share of the quantity itself.
# A heating is a difference of energies, and a current one of thermal currents. Its size counts as
# at least this share of them, so that their round-off is not taken for a spread.
_LEAST_OF_THERMAL = 1e-5

Records = Mapping[str, Floats]


class MainStatistic(NamedTuple):
    name: str
    values: Floats  # (nodes, entries), record by record.
    size: float  # Of the terms that it is summed from.
    slack: Floats = np.zeros(1)  # By record: a spread counts as at least so many times itself.

    def floors(self) -> Floats:
        """By entry: the least spread to divide by, since a certain quantity has none."""
        spreads = self.values.std(axis=0)
        floor = max(LEAST_OF_LARGEST * spreads.max(), _LEAST_OF_SIZE * self.size)
        slack = np.repeat(self.slack, len(spreads) // len(self.slack))
        return np.maximum(floor, slack * np.maximum(spreads, floor))


def _by_node(name: str, values: Floats, size: float | None = None) -> MainStatistic:
    """From (records, nodes, ...) values."""
    entries = values.swapaxes(0, 1).reshape(values.shape[1], -1)
    return MainStatistic(name, entries, float(np.abs(values).mean()) if size is None else size)


def main_statistics(
    case: Case, parameters: Parameters, records: Records
) -> Iterator[MainStatistic]:
    """The temperatures; and M4, or in a plasma the heating, the current and what is born."""
    densities = recorded_densities(records, parameters.masses, mass_unit(case))
    heating = densities * collisional_gains(records)
    energy = (densities * records["energy"]).max()
    changing = case.changing_densities
    if "fusion_power" in records:
        yield _by_node("the fusion power", records["fusion_power"].sum(axis=2))
    heating_size = float(max(np.abs(heating).max(), _LEAST_OF_THERMAL * energy))
    for k, member in enumerate(case.members):
        of_species = f" of {member.name}" if member.name else ""
        if case.plasma and len(case.members) > 1:
            yield _by_node(f"the heating{of_species}", heating[:, :, k], heating_size)
        if member.model == FIXED:
            continue
        yield _by_node(f"the temperature{of_species}", records["temperature"][:, :, k])
        if changing[k]:
            yield _by_node(f"the density{of_species}", densities[:, :, k])
        if not case.plasma:
            yield _by_node(f"M4{of_species}", records["fourth_moment"][:, :, k])
    if case.plasma and not case.is_at_rest:
        carriers = parameters.charges * densities / parameters.masses
        parts = carriers[..., None] * records["momentum"]
        thermal = carriers * np.sqrt(2 * records["energy"] * parameters.masses) / mass_unit(case)
        size = max(np.abs(parts).max(), _LEAST_OF_THERMAL * np.abs(thermal).max())
        yield _by_node("the current", parts.sum(axis=2), float(size))


def watched_statistics(
    case: Case, parameters: Parameters, records: Records
) -> Iterator[MainStatistic]:
    """What a sparse rule's search resolves: the main statistics, and two that stand for the rest.

    A temperature may be linear in an input while a reactivity is far from it, so the thermal speed
    is watched too. So is the density, which may change no other statistic.
    """
    yield from main_statistics(case, parameters, records)
    temperatures = np.abs(records["temperature"].mean(axis=3))
    for k in range(len(case.members)):
        yield _by_node("a thermal speed", np.sqrt(temperatures[:, :, k] / parameters.masses[:, k]))
        yield _by_node("a density", records["mass"][:, :, k])


class WorstError(NamedTuple):
    """The expansion's largest error in a main statistic, as a ``share`` of its spread."""

    share: float
    name: str
    time: float
    by_input: Floats  # The largest share that each input leaves, in any statistic.


def worst_error(
    case: Case, parameters: Parameters, expansion: Expansion, records: Records
) -> WorstError:
    """Over all records."""
    found = []
    by_input = np.zeros(len(expansion.names))
    for main in main_statistics(case, parameters, records):
        statistic = Statistic(expansion, main.values, main.size)
        # An error within the solver's own is never a large one.
        least = SOLVER_NOISE * main.size / LARGE_ERROR + np.finfo(float).tiny
        spreads = np.maximum(statistic.std, np.maximum(main.floors(), least))
        by_record = (statistic.error / spreads).reshape(len(records["time"]), -1).max(axis=1)
        found.append((by_record.max(), main.name, records["time"][by_record.argmax()]))
        by_input = np.maximum(by_input, (statistic.error_by_input / spreads).max(axis=1))
    share, name, time = max(found, default=(0.0, "", 0.0))
    return WorstError(share, name, time, by_input)

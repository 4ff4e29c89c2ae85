"""A table that ranks the inputs by what they do to each answer."""

from typing import NamedTuple

import numpy as np

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.answers import Answer, Curve
from pdlandau.analysis.units import name_of, time_label


class _RankedAnswer(NamedTuple):
    name: str
    when: str
    shares: dict[str, float]  # The total Sobol indices.


class Ranking(NamedTuple):
    inputs: list[str]  # The one that matters most comes first.
    rows: list[_RankedAnswer]


def _row(result: AnalysedRun, quantity: str, curve: Curve) -> _RankedAnswer:
    """Not at the start, whose spread is only the inputs' own."""
    snapshots = np.searchsorted(curve.times, result.times[1:] if len(result.times) > 1 else [0.0])
    record = snapshots[np.argmax(curve.statistic.std[snapshots])]
    name = ", ".join(filter(None, [name_of(quantity), curve.name]))
    when = time_label(result.case, curve.times[record])
    return _RankedAnswer(name, when, curve.statistic[record].total_sobol)


def ranking(result: AnalysedRun, answers: list[Answer]) -> Ranking:
    rows = [_row(result, each.quantity, curve) for each in answers for curve in each.curves]
    inputs = sorted(result.inputs, key=lambda name: -sum(row.shares[name] for row in rows))
    return Ranking(inputs, rows)

"""A table of colours that ranks the inputs by what they do to each answer."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pdlandau.analysis.answers import Answer, Curve
from pdlandau.analysis.result import Result
from pdlandau.analysis.units import name_of, time_label
from pdlandau.report.drawing import plain

# In inches.
_CELL_WIDTH = 0.75
_CELL_HEIGHT = 0.34
_LABELS_WIDTH = 4.2
_LABELS_HEIGHT = 1.1
_LEAST_SHOWN = 0.005  # A smaller index is left blank.
_DARK = 0.55  # Above this index a cell is too dark for black text.


class _Row(NamedTuple):
    name: str
    shares: list[float]  # By input.


def _row(result: Result, quantity: str, curve: Curve) -> _Row:
    """Not at the start, whose spread is only the inputs' own."""
    snapshots = np.searchsorted(curve.times, result.times[1:] if len(result.times) > 1 else 0.0)
    record = np.atleast_1d(snapshots)[np.argmax(curve.statistic.std[snapshots])]
    shares = curve.statistic[record].total_sobol
    name = ", ".join(filter(None, [name_of(quantity), plain(curve.name)]))
    when = time_label(result.case, curve.times[record])
    return _Row(f"{name}; {when}", [shares[each] for each in result.inputs])


def ranking(result: Result, answers: list[Answer]) -> Figure:
    rows = [_row(result, each.quantity, curve) for each in answers for curve in each.curves]
    shares = np.array([row.shares for row in rows])
    order = np.argsort(-shares.sum(axis=0), kind="stable")
    shares = shares[:, order]

    width = _LABELS_WIDTH + _CELL_WIDTH * len(order)
    height = _LABELS_HEIGHT + _CELL_HEIGHT * len(rows)
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    names = [plain(result.inputs[k]) for k in order]
    axes.set_xticks(range(len(order)), names, rotation=30, ha="left", rotation_mode="anchor")
    axes.set_yticks(range(len(rows)), [row.name for row in rows])
    axes.xaxis.tick_top()
    for (y, x), share in np.ndenumerate(shares):
        if share >= _LEAST_SHOWN:
            colour = "white" if share > _DARK else "black"
            axes.text(x, y, f"{share:.2f}", ha="center", va="center", color=colour)
    return figure

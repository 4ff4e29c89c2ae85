"""The report's section on a calibration: what the measurements did to the inputs and the bands."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.answers import BAND_LEVELS
from pdlandau.analysis.units import label
from pdlandau.calibration.measurements import Series
from pdlandau.calibration.posterior import Posterior
from pdlandau.report.drawing import (
    PLAIN_TICK_POWERS,
    column,
    finish,
    input_colour,
    legend_below,
    plain,
)

CAPTION = (
    "Each input's prior and posterior, each scaled to its own peak; the joint posterior of the "
    "inputs that narrow most; and the measurements, with ± their std, over the 5–95\u00a0% bands."
)
_PRIOR_COLOUR = "0.7"
_BAND_COLOUR = "#1c2330"
_BINS = 40
_SHOWN_LEVELS = (0.001, 0.999)
_LEAST_SPAN = 1e-9  # Of the value.
_BAND_SAMPLES = 2**11
_MOST_IN_CORNER = 5
_CORNER_INCHES = (2.6, 0.7)  # A margin, and a panel.


def _span(samples: Any) -> tuple[float, float]:
    """It has a width even where a discrete input is pinned to one value."""
    low, high = np.quantile(samples, _SHOWN_LEVELS)
    return low, max(high, low + _LEAST_SPAN * (abs(low) or 1.0))


def _histogram(axes: Any, samples: Any, **look: Any) -> None:
    counts, edges = np.histogram(samples, _BINS, _span(samples))
    axes.stairs(counts / counts.max(), edges, fill=True, **look)


def _marginal(result: AnalysedRun, posterior: Posterior, name: str) -> Figure:
    figure, (axes,) = column(1)
    _histogram(axes, posterior.prior_samples[name], color=_PRIOR_COLOUR, alpha=0.6, label="prior")
    colour = input_colour(result, name)
    # The edge shows a posterior that is narrower than a pixel.
    _histogram(
        axes, posterior.samples[name], fc=colour, ec=colour, lw=1, alpha=0.8, label="posterior"
    )
    axes.ticklabel_format(scilimits=PLAIN_TICK_POWERS)
    axes.set_yticks([])
    finish(axes, plain(name), "probability density")
    legend_below(axes)
    return figure


def _corner(result: AnalysedRun, posterior: Posterior) -> Figure:
    ranked = sorted(result.inputs, key=lambda name: posterior.std[name] / posterior.prior_std[name])
    names = [name for name in result.inputs if name in ranked[:_MOST_IN_CORNER]]
    count = len(names)
    side = _CORNER_INCHES[0] + _CORNER_INCHES[1] * count
    figure = Figure(figsize=(side, side), layout="constrained")
    grid = figure.add_gridspec(count, count)
    shades = LinearSegmentedColormap.from_list("posterior", ["white", _BAND_COLOUR])
    for left, row in itertools.combinations_with_replacement(range(count), 2):
        axes = figure.add_subplot(grid[row, left])
        x, y = posterior.samples[names[left]], posterior.samples[names[row]]
        if row == left:
            _histogram(axes, x, color=input_colour(result, names[row]))
            axes.margins(x=0)
            axes.set_yticks([])
        else:
            axes.hist2d(x, y, bins=_BINS, range=[_span(x), _span(y)], cmap=shades)
            axes.locator_params(axis="y", nbins=3)
        axes.locator_params(axis="x", nbins=3)
        axes.tick_params(labelsize="small", labelbottom=row == count - 1, labelleft=left == 0)
        axes.tick_params(axis="x", labelrotation=45)
        axes.set_xlabel(plain(names[left]) * (row == count - 1))
        axes.set_ylabel(plain(names[row]) * (left == 0 < row))
    return figure


def _trace(result: AnalysedRun, posterior: Posterior, series: Series) -> Figure:
    figure, (axes,) = column(1)
    history = result.history(series.quantity, series.species)
    history = series.picked(history, has_axes=history.values.ndim > 2)
    times = result.times_of(series.quantity)
    before = history.rough_quantile(BAND_LEVELS, _BAND_SAMPLES)
    axes.fill_between(times, *before, color=_PRIOR_COLOUR, alpha=0.6, label="prior")
    after = posterior.statistic(history).quantile(BAND_LEVELS)
    axes.fill_between(times, *after, color=_BAND_COLOUR, alpha=0.6, label="posterior")
    points = [(m.time, m.value, m.std) for m in posterior.measurements if m.series == series]
    axes.errorbar(*np.transpose(points), fmt="o", ms=3, color="C3", lw=1, label="measured")
    axes.ticklabel_format(scilimits=PLAIN_TICK_POWERS)
    case = result.case
    finish(axes, label(case, "time"), label(case, series.quantity), plain(str(series)))
    legend_below(axes)
    return figure


def figures(result: AnalysedRun, posterior: Posterior) -> Iterator[Figure]:
    yield from (_marginal(result, posterior, name) for name in result.inputs)
    if len(result.inputs) > 1:
        yield _corner(result, posterior)
    for series in dict.fromkeys(each.series for each in posterior.measurements):
        yield _trace(result, posterior, series)

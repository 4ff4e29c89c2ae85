"""Curves with their bands, and the inputs that they depend on."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from pdlandau.analysis.answers import Answer, Curve
from pdlandau.analysis.result import Result
from pdlandau.analysis.spectrum import Spectrum
from pdlandau.analysis.units import label, time_label
from pdlandau.chaos.statistic import Statistic
from pdlandau.report.drawing import PLAIN_TICK_POWERS, finish, panels, plain

_MOST_POINTS = 120  # Of a curve with a band, since each point costs two quantiles.
_BAND_LEVELS = np.array([0.05, 0.95])  # The quantiles at its edges.
_BAND_SAMPLES = 2**13  # They place those edges to within a line's width.
_LEAST_RANGE = 0.02  # Of an axis, relatively; or it would magnify round-off.
_WIDEST_LINEAR = 30  # Temperatures further apart than this get a logarithmic axis.
_MOST_COLUMNS = 3  # Panels that fit across the page.
_MOST_INPUTS = 5  # In one panel. They are those that matter most there.
_FEW_POINTS = 12  # Up to this many, each gets a marker.
_SPECTRUM_DECADES = 4
_STRONG, _PALE = colormaps["tab20"](np.arange(20).reshape(10, 2).T)
_INPUT_COLOURS = np.vstack([_STRONG, _PALE])


def input_colour(number: int) -> Any:
    return _INPUT_COLOURS[number % len(_INPUT_COLOURS)]


def band(axes: Any, x: Any, statistic: Statistic, name: str) -> None:
    """The mean, and the 5–95 % range."""
    kept = np.unique(np.linspace(0, len(x) - 1, _MOST_POINTS).round().astype(int))
    style = "o-" if len(x) <= _FEW_POINTS else "-"
    (line,) = axes.plot(x, statistic.mean, style, markersize=3, label=plain(name) or None)
    if len(statistic.values) > 1:
        low, high = statistic[kept].rough_quantile(_BAND_LEVELS, _BAND_SAMPLES)
        axes.fill_between(x[kept], low, high, color=line.get_color(), alpha=0.2, linewidth=0)


def _band_title(result: Result) -> str:
    return "mean and 5–95 % band" if result.inputs else ""


def draw_bands(axes: Any, result: Result, answer: Answer) -> None:
    for curve in answer.curves:
        band(axes, curve.times, curve.statistic, curve.name)
    axes.ticklabel_format(scilimits=PLAIN_TICK_POWERS)
    low, high = axes.get_ylim()
    if high - low < _LEAST_RANGE * high:
        axes.set_ylim((1 - _LEAST_RANGE) * low, (1 + _LEAST_RANGE) * high)
    finals = [curve.statistic.mean[-1] for curve in answer.curves]
    if answer.quantity == "temperature" and max(finals) > _WIDEST_LINEAR * min(finals) > 0:
        axes.set_yscale("log")
        axes.autoscale(axis="y")
    case = result.case
    finish(axes, label(case, "time"), label(case, answer.quantity), _band_title(result))


def _draw_shares(axes: Any, result: Result, curve: Curve, x_label: str, title: str) -> None:
    first = curve.statistic.sobol
    total = curve.statistic.total_sobol
    varies = np.sum(list(total.values()), axis=0) > 0
    leading = sorted(result.inputs, key=lambda name: -total[name].sum())[:_MOST_INPUTS]
    for name in leading:
        colour = input_colour(result.inputs.index(name))
        style = "o-" if varies.sum() <= _FEW_POINTS else "-"
        x = curve.times[varies]
        axes.plot(x, first[name][varies], style, markersize=3, color=colour, label=plain(name))
        axes.plot(x, total[name][varies], "--", color=colour)
    if not varies.any():
        axes.text(0.5, 0.3, "no variance", ha="center", transform=axes.transAxes)
    axes.set_ylim(-0.04, 1.04)
    axes.ticklabel_format(axis="x", scilimits=PLAIN_TICK_POWERS)
    finish(axes, x_label, "share of the variance", plain(title))


def _grid(count: int) -> tuple[Figure, list[Any]]:
    columns = 2 if count == 4 else min(count, _MOST_COLUMNS)  # Four make a square.
    figure, axes = panels(math.ceil(count / columns), columns)
    for unused in axes.flat[count:]:
        unused.remove()
    return figure, list(axes.flat[:count])


def answer_figure(result: Result, answer: Answer) -> Figure:
    """All curves in one panel, and then the Sobol indices of each."""
    uncertain = answer.curves if result.inputs else []
    figure, (first, *others) = _grid(1 + len(uncertain))
    draw_bands(first, result, answer)
    for axes, curve in zip(others, uncertain, strict=True):
        _draw_shares(axes, result, curve, label(result.case, "time"), curve.name)
    return figure


def spectrum_figure(result: Result, species: str | None, spectra: dict[float, Spectrum]) -> Figure:
    """At several times, and the Sobol indices at the last."""
    figure, (axes, *others) = _grid(2 if result.inputs else 1)
    for t, spectrum in spectra.items():
        band(axes, spectrum.energies, spectrum.statistic, time_label(result.case, t))
    peaks = [spectrum.mean.max() for spectrum in spectra.values()]
    if min(peaks) > 0:
        axes.set(yscale="log", ylim=(min(peaks) / 10 ** (_SPECTRUM_DECADES - 1), 2 * max(peaks)))
    axes.ticklabel_format(axis="x", scilimits=PLAIN_TICK_POWERS)
    energy = label(result.case, "energy")
    finish(axes, energy, label(result.case, "spectrum", "dn/dE"), plain(species or ""))
    for panel in others:
        bulk = spectrum.mean > 10**-_SPECTRUM_DECADES * spectrum.mean.max()
        curve = Curve("", spectrum.energies[bulk], spectrum.statistic[bulk])
        _draw_shares(panel, result, curve, energy, time_label(result.case, t))
    return figure

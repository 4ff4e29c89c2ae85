"""Curves with their bands, and the inputs that they depend on."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.answers import BALANCES, BAND_LEVELS, Answer, Curve
from pdlandau.analysis.spectrum import Spectrum
from pdlandau.analysis.units import label, time_label
from pdlandau.arrays import Floats
from pdlandau.chaos.statistic import Statistic
from pdlandau.chaos.stored_laws import MeansOnly
from pdlandau.report.drawing import (
    PLAIN_TICK_POWERS,
    column,
    finish,
    input_colour,
    legend_below,
    plain,
)

_MOST_POINTS = 120  # Of a curve with a band, since each point costs two quantiles.
_BAND_SAMPLES = 2**11  # They place its edges to about a hundredth of its width.
_LEAST_RANGE = 0.02  # Of an axis, relatively; or it would magnify round-off.
_POSITIVE = ("temperature", "number_density")
_WIDEST_LINEAR = 30  # Such curves get a logarithmic axis if they are further apart than this.
_LEAST_SHARE = 0.02  # Of the variance. An input that never has as much gets no curve.
_FEW_POINTS = 12  # Up to this many, each gets a marker.
_MOST_BARS = 12  # Of a curve. More would look like a second band.
_CAP_AREA = 16  # The square of the width of a bar's caps, in points.
_SPECTRUM_DECADES = 3
_SPECTRUM_BULK = 1e-2  # Of the peak. Further out, the Sobol indices are noise.


def has_spreads(result: AnalysedRun) -> bool:
    return bool(result.inputs) and not isinstance(result.expansion, MeansOnly)


def has_shares(result: AnalysedRun) -> bool:
    """Whether there are Sobol indices to compare."""
    return has_spreads(result) and len(result.inputs) > 1


def error_bars(axes: Any, x: Floats, statistic: Statistic, colour: Any) -> None:
    """The mean ± its particle error, if that is known, at points that are spread along ``x``."""
    errors = statistic.particle_error
    if errors is None:
        return
    kept = np.arange(len(x))
    if len(x) > _MOST_BARS:
        kept = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _MOST_BARS)))
    ends = statistic.mean[kept] + np.outer([-1, 1], errors[kept])
    # Not errorbar(), whose caps would stand among the curves in ``axes.lines``.
    axes.vlines(x[kept], *ends, color=colour, linewidth=1)
    axes.scatter([x[kept]] * 2, ends, _CAP_AREA, color=colour, marker="_", linewidth=1)


def band(axes: Any, x: Any, statistic: Statistic, name: str, has_quantiles: bool = True) -> None:
    """The mean, its 5–95 % range over the inputs, and bars for its particle error."""
    kept = np.unique(np.linspace(0, len(x) - 1, _MOST_POINTS).round().astype(int))
    style = "o-" if len(x) <= _FEW_POINTS else "-"
    (line,) = axes.plot(x, statistic.mean, style, markersize=3, label=plain(name) or None)
    if has_quantiles and len(statistic.values) > 1:
        low, high = statistic[kept].rough_quantile(BAND_LEVELS, _BAND_SAMPLES)
        # The polynomial may dip below zero between nodes at which the quantity does not.
        is_positive = (statistic.values[:, kept] >= 0).all(axis=0)
        low = np.where(is_positive, np.maximum(low, 0), low)
        axes.fill_between(x[kept], low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    error_bars(axes, x, statistic, line.get_color())


def draw_bands(axes: Any, result: AnalysedRun, answer: Answer) -> None:
    for curve in answer.curves:
        band(axes, curve.times, curve.statistic, curve.name, not result.lack)
    axes.ticklabel_format(scilimits=PLAIN_TICK_POWERS)
    low, high = axes.get_ylim()
    if high - low < _LEAST_RANGE * high:
        axes.set_ylim((1 - _LEAST_RANGE) * low, (1 + _LEAST_RANGE) * high)
    finals = [curve.statistic.mean[-1] for curve in answer.curves]
    if answer.quantity == "temperature":  # A quench spans decades in one curve.
        finals += [curve.statistic.mean[0] for curve in answer.curves if not result.case.is_closed]
    if answer.quantity in _POSITIVE and max(finals) > _WIDEST_LINEAR * min(finals) > 0:
        axes.set_yscale("log")
        axes.autoscale(axis="y")
    marks = ["mean and 5–95 % band of the inputs"] if result.inputs and not result.lack else []
    if answer.curves[0].statistic.particle_error is not None:
        marks.append("bars: ± particle error")
    title = "; ".join(marks)
    finish(axes, label(result.case, "time"), label(result.case, answer.quantity), title)


def _draw_shares(axes: Any, result: AnalysedRun, curve: Curve, x_label: str) -> None:
    first = curve.statistic.sobol
    total = curve.statistic.total_sobol
    varies = np.sum(list(total.values()), axis=0) > 0
    for name in sorted(result.inputs, key=lambda name: -total[name].sum()):
        if not (total[name] >= _LEAST_SHARE).any():
            continue
        colour = input_colour(result, name)
        style = "o-" if varies.sum() <= _FEW_POINTS else "-"
        x = curve.times[varies]
        axes.plot(x, first[name][varies], style, markersize=3, color=colour, label=plain(name))
        axes.plot(x, total[name][varies], "--", color=colour)
    if not varies.any():
        axes.text(0.5, 0.3, "no variance", ha="center", transform=axes.transAxes)
    axes.set_ylim(-0.04, 1.04)
    axes.ticklabel_format(axis="x", scilimits=PLAIN_TICK_POWERS)
    finish(axes, x_label, "Sobol index")
    legend_below(axes)


def _curve_figure(result: AnalysedRun, quantity: str, curve: Curve) -> Figure:
    """Its band, above its Sobol indices. A single input has all of the variance."""
    figure, (top, *others) = column(2 if has_shares(result) else 1)
    draw_bands(top, result, Answer(quantity, [curve._replace(name="")]))
    top.title.set_text(plain(curve.name))
    for axes in others:
        _draw_shares(axes, result, curve, top.get_xlabel())
        top.set_xlabel("")
    return figure


def answer_figures(result: AnalysedRun, answer: Answer) -> list[Figure]:
    """All curves together, and then, unless they are a balance, each on its own scale."""
    drawn = []
    is_balance = answer.quantity in BALANCES
    if len(answer.curves) > 1 or is_balance:
        figure, (axes,) = column(1)
        draw_bands(axes, result, answer)
        axes.title.set_text("")
        legend_below(axes)
        drawn.append(figure)
    if (result.inputs and not is_balance) or not drawn:
        drawn += [_curve_figure(result, answer.quantity, curve) for curve in answer.curves]
    return drawn


def spectrum_figures(result: AnalysedRun, spectra: dict[float, Spectrum]) -> list[Figure]:
    """At several times on both scales, and the Sobol indices at the last."""
    energy = label(result.case, "energy")
    peaks = [spectrum.mean.max() for spectrum in spectra.values()]
    drawn = []
    for is_logarithmic in (False, True):
        figure, (axes,) = column(1)
        for t, spectrum in spectra.items():
            name = time_label(result.case, t)
            band(axes, spectrum.energies, spectrum.statistic, name, not result.lack)
        axes.ticklabel_format(scilimits=PLAIN_TICK_POWERS)
        axes.set_ylim(bottom=0)
        if is_logarithmic and min(peaks) > 0:
            axes.set(yscale="log", ylim=(min(peaks) / 10**_SPECTRUM_DECADES, 3 * max(peaks)))
        finish(axes, energy, label(result.case, "spectrum", "dn/dE"))
        legend_below(axes)
        drawn.append(figure)
    if has_shares(result):
        figure, (axes,) = column(1)
        bulk = spectrum.mean > _SPECTRUM_BULK * spectrum.mean.max()
        curve = Curve("", spectrum.energies[bulk], spectrum.statistic[bulk])
        _draw_shares(axes, result, curve, energy)
        axes.title.set_text(time_label(result.case, t))
        drawn.append(figure)
    return drawn

"""The figures of f, and of a run's health."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.density import GridDensity
from pdlandau.analysis.units import AXES, label, time_label
from pdlandau.report.curves import band, error_bars, has_spreads
from pdlandau.report.drawing import (
    MEAN_COLOURS,
    PLAIN_TICK_POWERS,
    VARIANCE_COLOURS,
    MapLabels,
    colour_map,
    column,
    finish,
    input_colour,
    legend_below,
    log_colour_map,
    log_plot,
    panels,
    plain,
)
from pdlandau.storage.diagnostics import TRUNCATION_LIMIT

_PHASE_INCHES = 1.25  # For the name of a phase.
_MOST_INSIDE = 4  # A legend with more entries would hide the curves.
_NOISE_SHARE = 1e-6  # Of the peak of f. A smaller deviation is not given the whole colour scale.
_LEAST_MODE = 1e-10  # In thermal speeds. Round-off would take half of the axis.
_LOG_FLOOR = 1e-5  # Of the peak of f. It is ten times the error of the sums that rebuild f.


def _rows_of_f(result: AnalysedRun) -> int:
    """The mean on two scales, and the variance if anything is uncertain."""
    return 3 if has_spreads(result) else 2


def density(
    result: AnalysedRun, planes: dict[float, GridDensity], kept: tuple[int, int] = (0, 1)
) -> Figure:
    """E[f] and Var[f] in the plane of two components, with a column for each time."""
    figure, grid = panels(_rows_of_f(result), len(planes))
    case = result.case
    x, y = (label(case, "velocity", f"$v_{AXES[axis]}$") for axis in kept)
    mean_name = label(case, "f2", "E[f]" if result.inputs else "f")
    for (linear, logarithmic, *others), (t, plane) in zip(grid.T, planes.items(), strict=True):
        labels = MapLabels(x, y, mean_name, time_label(case, t))
        colour_map(linear, plane.axes, plane.mean, MEAN_COLOURS, labels)
        log_colour_map(logarithmic, plane.axes, plane.mean, labels, _LOG_FLOOR)
        for axes in others:
            noise = (_NOISE_SHARE * plane.mean.max()) ** 2
            top = max(plane.variance.max(), noise)
            labels = labels._replace(colours=label(case, "f2²", "Var[f]"))
            colour_map(axes, plane.axes, plane.variance, VARIANCE_COLOURS, labels, top)
    return figure


def marginals(result: AnalysedRun, axis: int, lines: dict[float, GridDensity]) -> Figure:
    """Along one axis, at several times."""
    figure, (linear, logarithmic, *others) = column(_rows_of_f(result))
    case = result.case
    for t, line in lines.items():
        linear.plot(line.axes[0], line.mean, label=time_label(case, t))
        logarithmic.plot(line.axes[0], np.where(line.mean > 0, line.mean, np.nan))
        for axes in others:
            axes.plot(line.axes[0], line.variance)
    for axes in (linear, *others):
        axes.ticklabel_format(scilimits=PLAIN_TICK_POWERS)
    peaks = [line.mean.max() for line in lines.values()]
    if min(peaks) > 0:
        logarithmic.set(yscale="log", ylim=(_LOG_FLOOR * min(peaks), 2 * max(peaks)))
    x = label(case, "velocity", f"v along {AXES[axis]}")
    mean = label(case, "f1", "E[f]" if result.inputs else "f")
    names = (mean, mean, label(case, "f1²", "Var[f]"))
    for axes, name in zip(figure.axes, names, strict=False):
        finish(axes, x if axes is figure.axes[-1] else "", name)
    legend_below(linear)
    return figure


def conservation(result: AnalysedRun) -> list[Figure]:
    time = label(result.case, "time")
    figure, (axes,) = column(1)
    for name, values in result.drift._asdict().items():
        log_plot(axes, result.history_times, values, label=name)
    axes.ticklabel_format(axis="x", scilimits=PLAIN_TICK_POWERS)
    finish(axes, time, "relative drift")
    drawn = [figure]
    for quantity in ("entropy", "dissipation"):
        figure, (axes,) = column(1)
        history = result.history(quantity)
        if quantity == "dissipation" and (history.values > 0).all():
            (line,) = axes.semilogy(result.history_times, history.mean)
            error_bars(axes, result.history_times, history, line.get_color())
        else:
            band(axes, result.history_times, history, "", not result.lack)
        axes.ticklabel_format(axis="x", scilimits=PLAIN_TICK_POWERS)
        finish(axes, time, label(result.case, quantity))
        drawn.append(figure)
    return drawn


def modes(result: AnalysedRun) -> list[Figure]:
    drawn = [column(1)[0] for _ in range(3)]
    decay, last, slope = (figure.axes[0] for figure in drawn)
    times = result.history_times
    truncation = result.truncation
    norms = result.derivative_norm()
    for k, (name, basis) in enumerate(zip(result.inputs, result.expansion.bases, strict=True)):
        look = {"label": plain(name), "color": input_colour(result, name)}
        degrees = np.arange(basis.order + 1)
        final_amplitudes = result.records["mode_amplitude"][-1, k, degrees]
        log_plot(decay, degrees, final_amplitudes, "o-", markersize=4, **look)
        log_plot(last, times, truncation[name], **look)
        deviation = np.sqrt(np.cov(basis.nodes, aweights=basis.weights, ddof=0))
        slope.plot(times, deviation * norms[name], **look)
    last.axhline(TRUNCATION_LIMIT, color="black", linestyle=":", label="warning level")
    bottom, top = last.get_ylim()
    last.set_ylim(max(bottom, _LEAST_MODE), top)
    slope.update_datalim([(0, 0)])  # Or a constant's round-off would fill the axis.
    slope.autoscale()
    decay.xaxis.set_major_locator(MaxNLocator(integer=True))
    case = result.case
    finish(decay, "degree", "amplitude (thermal speeds)", time_label(case, times[-1]))
    finish(last, label(case, "time"), "last mode (thermal speeds)")
    finish(slope, label(case, "time"), label(case, "velocity", "std(z) ‖∂v/∂z‖"))
    for axes in (last, slope):
        axes.ticklabel_format(axis="x", scilimits=PLAIN_TICK_POWERS)
    for axes in (decay, last, slope):
        if len(axes.get_legend_handles_labels()[0]) > _MOST_INSIDE:
            legend_below(axes)
    return drawn


def timings(result: AnalysedRun) -> Figure:
    figure, (axes,) = column(1, left=_PHASE_INCHES)
    least, mean, most = np.array(list(result.progress.timings.values())).T
    ranges = np.maximum([mean - least, most - mean], 0)
    axes.barh(
        range(len(mean)), mean, xerr=ranges, capsize=3, tick_label=list(result.progress.timings)
    )
    axes.invert_yaxis()
    axes.set(xlabel="seconds (mean and range over ranks)")
    return figure

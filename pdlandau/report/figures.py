"""The figures of f, and of a run's health."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pdlandau.analysis.answers import AXES
from pdlandau.analysis.density import GridDensity
from pdlandau.analysis.result import Result
from pdlandau.analysis.units import label, time_label
from pdlandau.chaos.basis import Basis
from pdlandau.diagnostics import TRUNCATION_LIMIT
from pdlandau.report.curves import band
from pdlandau.report.drawing import (
    MEAN_COLOURS,
    PLAIN_TICK_POWERS,
    VARIANCE_COLOURS,
    MapLabels,
    colour_map,
    finish,
    log_plot,
    panels,
    plain,
)

_NOISE_SHARE = 1e-6  # Of the peak of f. A smaller deviation is not given the whole colour scale.


def _statistic_count(result: Result) -> int:
    """The mean, and the variance if anything is uncertain."""
    return 2 if result.inputs else 1


def density(result: Result, planes: dict[float, GridDensity], species: str | None) -> Figure:
    """E[f] and Var[f] in the plane of v_x and v_y."""
    figure, axes = panels(_statistic_count(result), len(planes), species or "")
    case = result.case
    x = label(case, "velocity", "$v_x$")
    y = label(case, "velocity", "$v_y$")
    for column, (t, plane) in zip(axes.T, planes.items(), strict=True):
        when = time_label(result.case, t)
        labels = MapLabels(x, y, label(case, "f2", "E[f]" if result.inputs else "f"), when)
        colour_map(column[0], plane.axes, plane.mean, MEAN_COLOURS, labels)
        if result.inputs:
            noise = (_NOISE_SHARE * plane.mean.max()) ** 2
            top = max(plane.variance.max(), noise)
            labels = MapLabels(x, y, label(case, "f2²", "Var[f]"), when)
            colour_map(column[1], plane.axes, plane.variance, VARIANCE_COLOURS, labels, top)
    return figure


def marginals(
    result: Result, lines: dict[tuple[float, int], GridDensity], species: str | None
) -> Figure:
    figure, axes = panels(_statistic_count(result), result.dimension, species or "")
    for (t, axis), line in lines.items():
        for row, values in zip(axes, (line.mean, line.variance), strict=False):
            row[axis].plot(line.axes[0], values, label=time_label(result.case, t))
    mean_name = "mean of the marginal" if result.inputs else "marginal"
    row_labels = (
        label(result.case, "f1", mean_name),
        label(result.case, "f1²", "variance of the marginal"),
    )
    for row, row_label in zip(axes, row_labels, strict=False):
        for axis, panel in enumerate(row):
            panel.ticklabel_format(scilimits=PLAIN_TICK_POWERS)
            finish(panel, label(result.case, "velocity", f"$v_{AXES[axis]}$"), row_label)
    return figure


def conservation(result: Result) -> Figure:
    figure, ((drift, *others),) = panels(1, 3)
    for name, values in result.drift._asdict().items():
        log_plot(drift, result.history_times, values, label=name)
    finish(drift, label(result.case, "time"), "relative drift")
    for axes, quantity in zip(others, ("entropy", "dissipation"), strict=True):
        history = result.history(quantity)
        if quantity == "dissipation" and (history.values > 0).all():
            axes.semilogy(result.history_times, history.mean)
        else:
            band(axes, result.history_times, history, "")
        finish(axes, label(result.case, "time"), label(result.case, quantity))
    return figure


def _standard_deviation(basis: Basis) -> float:
    """Of an input, by its own quadrature rule."""
    if basis.size == 1:
        return 0.0
    variance = np.cov(basis.nodes, aweights=basis.weights, ddof=0)
    return float(np.sqrt(variance))


def modes(result: Result) -> Figure:
    figure, ((decay, last, slope),) = panels(1, 3)
    for k, (name, basis) in enumerate(zip(result.inputs, result.expansion.bases, strict=True)):
        degrees = np.arange(basis.order + 1)
        final_amplitudes = result.records["mode_amplitude"][-1, k, degrees]
        log_plot(decay, degrees, final_amplitudes, "o-", label=plain(name))
        log_plot(last, result.history_times, result.truncation[name], label=plain(name))
        sensitivity = _standard_deviation(basis) * result.derivative_norm()[name]
        slope.plot(result.history_times, sensitivity, label=plain(name))
    last.axhline(TRUNCATION_LIMIT, color="grey", linestyle=":", label="warning level")
    decay.xaxis.set_major_locator(MaxNLocator(integer=True))
    finish(
        decay,
        "degree",
        "amplitude (thermal speeds)",
        time_label(result.case, result.history_times[-1]),
    )
    finish(last, label(result.case, "time"), "last mode (thermal speeds)")
    finish(slope, label(result.case, "time"), label(result.case, "velocity", "std(z) ‖∂v/∂z‖"))
    return figure


def timings(result: Result) -> Figure:
    figure, ((axes,),) = panels(1, 1)
    least, mean, most = np.array(list(result.progress.timings.values())).T
    ranges = np.maximum([mean - least, most - mean], 0)
    axes.barh(list(result.progress.timings), mean, xerr=ranges, capsize=3)
    axes.invert_yaxis()
    axes.set(xlabel="seconds (mean and range over ranks)", ylabel="phase")
    return figure

"""The figures of a report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pdlandau.analysis.density import GridDensity
from pdlandau.analysis.result import Result
from pdlandau.analysis.units import label, unit
from pdlandau.arrays import Floats
from pdlandau.chaos.statistic import Statistic
from pdlandau.diagnostics import TRUNCATION_LIMIT
from pdlandau.report.drawing import (
    MEAN_COLOURS,
    VARIANCE_COLOURS,
    colour_map,
    finish,
    log_plot,
    panels,
    plain,
)

AXES = "xyz"
_MOST_POINTS = 120  # Of a curve with a band, since each point costs two quantiles.


def _thinned(result: Result, values: Floats) -> tuple[Floats, Statistic]:
    kept = np.unique(np.linspace(0, values.shape[1] - 1, _MOST_POINTS).round().astype(int))
    return result.history_times[kept], Statistic(result.expansion, values[:, kept])


def _band(axes: Any, result: Result, values: Floats, name: str) -> None:
    """The mean of (nodes, records) values, and their 5–95 % range."""
    times, statistic = _thinned(result, values)
    (line,) = axes.plot(
        times, statistic.mean, "o" if len(times) == 1 else "-", label=plain(name) or None
    )
    if result.inputs:
        axes.fill_between(
            times, *statistic.quantile([0.05, 0.95]), color=line.get_color(), alpha=0.2, linewidth=0
        )


def _temperatures(result: Result, species: str | None) -> list[tuple[str, Floats]]:
    """One curve for an isotropic species, and else one for each axis."""
    values, prefix = (
        result.history("temperature", species).values,
        f"{species}, " if species else "",
    )
    if (np.ptp(values, axis=2) <= 1e-3 * values.max(axis=2)).all():
        return [(species or "", values.mean(axis=2))]
    return [(f"{prefix}along {AXES[axis]}", values[..., axis]) for axis in range(result.dimension)]


def _time_label(result: Result, t: float) -> str:
    return f"t = {t:.4g} {unit(result.case, 'time')}".strip()


def moments(result: Result) -> Figure:
    figure, ((left, right),) = panels(1, 2)
    for species in result.each_species:
        for name, values in _temperatures(result, species):
            _band(left, result, values, name)
        _band(right, result, result.history("fourth_moment", species).values, species or "")
    low, high = left.get_ylim()
    if high - low < 0.02 * high:  # Or a conserved temperature would show its round-off.
        left.set_ylim(0.98 * low, 1.02 * high)
    for axes, quantity in ((left, "temperature"), (right, "fourth_moment")):
        finish(
            axes,
            label(result.case, "time"),
            label(result.case, quantity),
            "mean and 5–95 % band" * bool(result.inputs),
        )
    return figure


def density(result: Result, planes: dict[float, GridDensity], species: str | None) -> Figure:
    """E[f] and Var[f] in the plane of v_x and v_y."""
    figure, axes = panels(1 + bool(result.inputs), len(planes), species or "")
    case = result.case
    names = (label(case, "velocity", "$v_x$"), label(case, "velocity", "$v_y$"))
    for column, (t, plane) in zip(axes.T, planes.items(), strict=True):
        when = _time_label(result, t)
        colour_map(
            column[0],
            plane.axes,
            plane.mean,
            MEAN_COLOURS,
            (*names, label(case, "f2", "E[f]" if result.inputs else "f"), when),
        )
        if result.inputs:
            noise = (1e-6 * plane.mean.max()) ** 2
            colour_map(
                column[1],
                plane.axes,
                plane.variance,
                VARIANCE_COLOURS,
                (*names, label(case, "f2²", "Var[f]"), when),
                max(plane.variance.max(), noise),
            )
    return figure


def marginals(
    result: Result, lines: dict[tuple[float, int], GridDensity], species: str | None
) -> Figure:
    figure, axes = panels(1 + bool(result.inputs), result.dimension, species or "")
    for (t, axis), line in lines.items():
        for row, values in zip(axes, (line.mean, line.variance), strict=False):
            row[axis].plot(line.axes[0], values, label=_time_label(result, t))
    for row, quantity, name in zip(
        axes, ("f1", "f1²"), ("mean of the marginal", "variance of the marginal"), strict=False
    ):
        for axis, panel in enumerate(row):
            panel.ticklabel_format(scilimits=(-3, 4))
            finish(
                panel,
                label(result.case, "velocity", f"$v_{AXES[axis]}$"),
                label(result.case, quantity, name if result.inputs else "marginal"),
            )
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
            _band(axes, result, history.values, "")
        finish(axes, label(result.case, "time"), label(result.case, quantity))
    return figure


def modes(result: Result) -> Figure:
    figure, ((decay, last, slope),) = panels(1, 3)
    for k, (name, basis) in enumerate(zip(result.inputs, result.expansion.bases, strict=True)):
        degrees = np.arange(basis.order + 1)
        log_plot(
            decay,
            degrees,
            result.records["mode_amplitude"][-1, k, degrees],
            "o-",
            label=plain(name),
        )
        log_plot(last, result.history_times, result.truncation[name], label=plain(name))
        width = (
            float(np.sqrt(np.cov(basis.nodes, aweights=basis.weights, ddof=0)))
            if basis.size > 1
            else 0.0
        )
        slope.plot(result.history_times, width * result.derivative_norm()[name], label=plain(name))
    last.axhline(TRUNCATION_LIMIT, color="grey", linestyle=":", label="warning level")
    decay.xaxis.set_major_locator(MaxNLocator(integer=True))
    finish(
        decay, "degree", "amplitude (thermal speeds)", _time_label(result, result.history_times[-1])
    )
    finish(last, label(result.case, "time"), "last mode (thermal speeds)")
    finish(slope, label(result.case, "time"), label(result.case, "velocity", "std(z) ‖∂v/∂z‖"))
    return figure


def sobol(result: Result) -> Figure:
    curves = [
        (f"temperature {name}".strip(), values)
        for each in result.each_species
        for name, values in _temperatures(result, each)
    ]
    curves += [
        (f"M4 {each or ''}".strip(), result.history("fourth_moment", each).values)
        for each in result.each_species
    ]
    columns = min(len(curves), 2 if len(curves) == 4 else 3)
    figure, axes = panels(-(-len(curves) // columns), columns)
    for panel, (title, values) in zip(axes.flat, curves, strict=False):
        statistic = Statistic(result.expansion, values)
        first, total = statistic.sobol, statistic.total_sobol
        varies = np.sum(list(total.values()), axis=0) > 0
        for k, name in enumerate(result.inputs):
            panel.plot(
                result.history_times[varies], first[name][varies], color=f"C{k}", label=plain(name)
            )
            panel.plot(result.history_times[varies], total[name][varies], "--", color=f"C{k}")
        if not varies.any():
            panel.text(0.5, 0.3, "no variance", ha="center", transform=panel.transAxes)
        panel.set_ylim(-0.04, 1.04)
        finish(panel, label(result.case, "time"), "share of the variance", plain(title))
    for panel in axes.flat[len(curves) :]:
        panel.remove()
    return figure


def timings(result: Result) -> Figure:
    figure, ((axes,),) = panels(1, 1)
    least, mean, most = np.array(list(result.progress.timings.values())).T
    axes.barh(
        list(result.progress.timings),
        mean,
        xerr=np.maximum([mean - least, most - mean], 0),
        capsize=3,
    )
    axes.invert_yaxis()
    axes.set(xlabel="seconds (mean and range over ranks)", ylabel="phase")
    return figure

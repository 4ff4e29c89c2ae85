"""The figures of a report."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pdlandau.analysis.density import GridDensity
from pdlandau.analysis.result import Result
from pdlandau.analysis.units import label, unit
from pdlandau.arrays import Floats
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.statistic import Statistic
from pdlandau.diagnostics import TRUNCATION_LIMIT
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

AXES = "xyz"
_MOST_POINTS = 120  # Of a curve with a band, since each point costs two quantiles.
_BAND_LEVELS = [0.05, 0.95]  # The quantiles at its edges.
_ISOTROPIC_SPREAD = 1e-3  # Temperatures this close, relatively, would be drawn as one line.
_LEAST_RANGE = 0.02  # Of the temperature axis, relatively; or it would magnify round-off.
_NOISE_SHARE = 1e-6  # Of the peak of f. A smaller deviation is not given the whole colour scale.
_MOST_COLUMNS = 3  # Panels that fit across the page.


class _Curve(NamedTuple):
    name: str
    values: Floats  # (nodes, records)


def _thinned(result: Result, values: Floats) -> tuple[Floats, Statistic]:
    last_record = values.shape[1] - 1
    evenly_spaced = np.linspace(0, last_record, _MOST_POINTS)
    kept = np.unique(evenly_spaced.round().astype(int))
    return result.history_times[kept], Statistic(result.expansion, values[:, kept])


def _band(axes: Any, result: Result, values: Floats, name: str) -> None:
    """The mean of (nodes, records) values, and their 5–95 % range."""
    times, statistic = _thinned(result, values)
    style = "o" if len(times) == 1 else "-"
    (line,) = axes.plot(times, statistic.mean, style, label=plain(name) or None)
    if result.inputs:
        low, high = statistic.quantile(_BAND_LEVELS)
        axes.fill_between(times, low, high, color=line.get_color(), alpha=0.2, linewidth=0)


def _temperatures(result: Result, species: str | None) -> list[_Curve]:
    """One curve for an isotropic species, and else one for each axis."""
    values = result.history("temperature", species).values
    spread = np.ptp(values, axis=2)
    if (spread <= _ISOTROPIC_SPREAD * values.max(axis=2)).all():
        return [_Curve(species or "", values.mean(axis=2))]
    prefix = f"{species}, " if species else ""
    return [
        _Curve(f"{prefix}along {AXES[axis]}", values[..., axis]) for axis in range(result.dimension)
    ]


def _statistic_count(result: Result) -> int:
    """The mean, and the variance if anything is uncertain."""
    return 2 if result.inputs else 1


def _time_label(result: Result, t: float) -> str:
    return f"t = {t:.4g} {unit(result.case, 'time')}".strip()


def moments(result: Result) -> Figure:
    figure, ((left, right),) = panels(1, 2)
    for species in result.each_species:
        for name, values in _temperatures(result, species):
            _band(left, result, values, name)
        _band(right, result, result.history("fourth_moment", species).values, species or "")
    low, high = left.get_ylim()
    if high - low < _LEAST_RANGE * high:
        left.set_ylim((1 - _LEAST_RANGE) * low, (1 + _LEAST_RANGE) * high)
    time = label(result.case, "time")
    title = "mean and 5–95 % band" if result.inputs else ""
    finish(left, time, label(result.case, "temperature"), title)
    finish(right, time, label(result.case, "fourth_moment"), title)
    return figure


def density(result: Result, planes: dict[float, GridDensity], species: str | None) -> Figure:
    """E[f] and Var[f] in the plane of v_x and v_y."""
    figure, axes = panels(_statistic_count(result), len(planes), species or "")
    case = result.case
    x = label(case, "velocity", "$v_x$")
    y = label(case, "velocity", "$v_y$")
    for column, (t, plane) in zip(axes.T, planes.items(), strict=True):
        when = _time_label(result, t)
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
            row[axis].plot(line.axes[0], values, label=_time_label(result, t))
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
            _band(axes, result, history.values, "")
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
        decay, "degree", "amplitude (thermal speeds)", _time_label(result, result.history_times[-1])
    )
    finish(last, label(result.case, "time"), "last mode (thermal speeds)")
    finish(slope, label(result.case, "time"), label(result.case, "velocity", "std(z) ‖∂v/∂z‖"))
    return figure


def _moment_curves(result: Result) -> list[_Curve]:
    """All temperatures, and then all fourth moments."""
    curves = []
    for species in result.each_species:
        for name, values in _temperatures(result, species):
            curves.append(_Curve(f"temperature {name}".strip(), values))
    for species in result.each_species:
        values = result.history("fourth_moment", species).values
        curves.append(_Curve(f"M4 {species or ''}".strip(), values))
    return curves


def sobol(result: Result) -> Figure:
    curves = _moment_curves(result)
    columns = 2 if len(curves) == 4 else min(len(curves), _MOST_COLUMNS)  # Four make a square.
    rows = math.ceil(len(curves) / columns)
    figure, axes = panels(rows, columns)
    for panel, (title, values) in zip(axes.flat, curves, strict=False):
        statistic = Statistic(result.expansion, values)
        first = statistic.sobol
        total = statistic.total_sobol
        varies = np.sum(list(total.values()), axis=0) > 0
        times = result.history_times[varies]
        for k, name in enumerate(result.inputs):
            panel.plot(times, first[name][varies], color=f"C{k}", label=plain(name))
            panel.plot(times, total[name][varies], "--", color=f"C{k}")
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
    ranges = np.maximum([mean - least, most - mean], 0)
    axes.barh(list(result.progress.timings), mean, xerr=ranges, capsize=3)
    axes.invert_yaxis()
    axes.set(xlabel="seconds (mean and range over ranks)", ylabel="phase")
    return figure

"""A run in a few lines."""

import math

import numpy as np

from pdlandau.accuracy.main_statistics import worst_error
from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.answers import Answer, balances, curves_of, estimates
from pdlandau.analysis.exact import find_bkw
from pdlandau.analysis.steadiness import has_books, steady_state
from pdlandau.analysis.units import label, unit
from pdlandau.chaos.statistic import Statistic
from pdlandau.collision.scheme import FIXED

_MOST_ERROR_NODES = 64  # Rebuilding f at more nodes than this would keep the user waiting.
_ERROR_DIGITS = 2
_LEAST_SHOWN_SHARE = 1e-4  # Of a standard deviation.

Rows = list[tuple[str, str]]


def _named(species: str | None, name: str) -> str:
    return f"{species}: {name}" if species else name


def _rounded(value: float, error: float) -> str:
    """Without the digits that lie below the error's leading ones."""
    if 0 < error < math.inf:
        value = round(float(value), _ERROR_DIGITS - 1 - math.floor(math.log10(error)))
    return f"{value:z.6g}"


def _value_rows(name: str, statistic: Statistic, uncertain: bool) -> Rows:
    """The particle error has a row of its own, so that ± always means the inputs' spread."""
    errors = statistic.particle_error
    entries = np.broadcast(statistic.mean, statistic.std, 0.0 if errors is None else errors)
    values = (_rounded(mean, error) + f" ± {std:.3g}" * uncertain for mean, std, error in entries)
    rows = [(name, ", ".join(values))]
    if errors is not None:
        sizes = (_rounded(error, error) for error in np.atleast_1d(errors))
        rows.append(("  its particle error", ", ".join(sizes)))
    return rows


def _particle_error(result: AnalysedRun) -> str:
    if not result.case.particle_members:
        return "none: there are no particles"
    if error := result.progress.particle_error:
        counts = [member.count for member in result.case.members]
        return f"a miss of about {error.describe(counts)}"
    unresolved = result.records["unresolved"].max()
    monitor = f"; the blobs leave {100 * unresolved:.2g} % of the score unresolved"
    return "not estimated" + monitor * result.case.has_following_blobs


def _expansion_error(result: AnalysedRun) -> str:
    """The worst of the main statistics', at any time."""
    worst = worst_error(result.case, result.parameters, result.expansion, result.records)
    rule = f"the {result.case.chaos.rule} rule of {result.node_count:,} nodes"
    if math.isnan(worst.share):
        return f"not estimated, for {rule}"
    if worst.share < _LEAST_SHOWN_SHARE:
        return f"below {100 * _LEAST_SHOWN_SHARE:g} % of a standard deviation, by {rule}"
    percent = float(f"{100 * worst.share:.2g}")
    return (
        f"up to {percent:g} % of a standard deviation, in {worst.name} at t = {worst.time:.3g}, "
        f"by {rule}"
    )


def _bkw_rows(result: AnalysedRun, t: float, species: str | None) -> Rows:
    bkw = find_bkw(result)
    if not bkw:
        return []
    exact = Statistic(result.expansion, bkw.fourth_moment(t, species))
    rows = _value_rows(_named(species, "M4, exact"), exact, bool(result.inputs))
    if result.expansion.node_count <= _MOST_ERROR_NODES:
        debiased = bkw.density_error(t, species)
        plain = bkw.density_error(t, species, debias=False)
        text = f"{debiased:.2e} in relative L²; {plain:.2e} for the plain blob sum"
        rows.append((_named(species, "error against BKW"), text))
    return rows


def _species_rows(result: AnalysedRun, t: float, species: str | None) -> Rows:
    """A plasma's answers are its temperatures and heat, and a model problem's its moments."""
    case = result.case
    names = ["temperature", "heating" if case.plasma else "fourth_moment"]
    if case.plasma and len(result.species) == 1:
        names.remove("heating")
    number = result.species_number(species) or 0
    if case.members[number].model == FIXED:
        names = ["heating"]
    if case.changing_densities[number]:
        names.insert(0, "number_density")
    rows = []
    for name in names:
        statistic = result.statistic(name, t, species)
        shown = label(case, name, "temperature by axis" if name == "temperature" else None)
        rows += _value_rows(_named(species, shown), statistic, bool(result.inputs))
    if len(result.inputs) > 1 and not case.plasma:
        shares = statistic.total_sobol.items()
        text = ", ".join(f"{name} {each:.3f}" for name, each in shares)
        rows.append((_named(species, "M4, total Sobol"), text))
    return rows + _bkw_rows(result, t, species)


def _fusion_rows(result: AnalysedRun, t: float) -> Rows:
    name = "fusion_power"
    rows = _value_rows(label(result.case, name), result.statistic(name, t), bool(result.inputs))
    if result.inputs and not result.lack:
        (found,) = estimates(result, Answer(name, curves_of(result, name)))
        rows.append(("  its 5–95 % band", f"{found.low:.3g} to {found.high:.3g}"))
        shares = sorted(found.total_sobol.items(), key=lambda pair: -pair[1])
        text = ", ".join(f"{source} {share:.3f}" for source, share in shares)
        rows += [("  its total Sobol", text)] * (len(shares) > 1)
    return rows


def _balance_rows(result: AnalysedRun, t: float) -> Rows:
    rows = []
    for answer in balances(result):
        rows.append((f"balance of {label(result.case, answer.quantity)}", "gains are positive"))
        for curve in answer.curves:
            last = curve.statistic[int(np.searchsorted(curve.times, t))]
            rows.append(_value_rows(f"  {curve.name}", last, bool(result.inputs))[0])
    return rows


def exact_rows(result: AnalysedRun) -> Rows:
    """The last snapshot against the exact solution, if there is one."""
    t = float(result.times[-1])
    return [row for species in result.each_species for row in _bkw_rows(result, t, species)]


def run_rows(result: AnalysedRun) -> Rows:
    """How far the run is, what it took, and how accurate it is."""
    t = float(result.times[-1])
    progress = result.progress
    case = result.case
    state = "finished"
    if not result.finished:
        state = f"unfinished, at {progress.time:g} of {case.time.end:g}"
    work = f"{progress.steps:,} steps, {progress.evaluations:,} evaluations, {result.seconds:.1f} s"
    drift = f"momentum {result.drift.momentum.max():.1e}, energy {result.drift.energy.max():.1e}"
    if result.inputs:
        drift += " (at the worst node)" if result.expansion.is_collocation else " (in expectation)"
    rows = [
        ("t", f"{t:g} {unit(case, 'time')}".strip() + f" ({state})"),
        ("work", work),
        ("conservation drift", drift),
        ("particle error", _particle_error(result)),
    ]
    if result.inputs:
        rows.append(("expansion error", _expansion_error(result)))
    return rows


def summary_rows(result: AnalysedRun) -> Rows:
    """Names and values, at the last snapshot."""
    t = float(result.times[-1])
    rows = run_rows(result)
    if result.inputs:
        rows.append(("values", "mean ± standard deviation over the inputs"))
    if "fusion_power" in result.quantities:
        rows += _fusion_rows(result, t)
    for species in result.each_species:
        rows += _species_rows(result, t, species)
    if result.case.has_field:
        shown = label(result.case, "current", "current by axis")
        rows += _value_rows(shown, result.statistic("current", t), bool(result.inputs))
    if has_books(result):
        rows += [*_balance_rows(result, t), ("steady state", steady_state(result))]
    if result.inputs and not result.case.is_sparse:
        sizes = (f"{name} {each.max():.1e}" for name, each in result.truncation.items())
        rows.append(("last mode", ", ".join(sizes)))
    return rows

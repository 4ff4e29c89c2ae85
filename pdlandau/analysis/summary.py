"""A run in a few lines."""

import numpy as np

from pdlandau.analysis.exact import find_bkw
from pdlandau.analysis.result import Result
from pdlandau.analysis.units import label, unit
from pdlandau.chaos.statistic import Statistic

_MOST_ERROR_NODES = 64  # Rebuilding f at more nodes than this would keep the user waiting.


def _spread(statistic: Statistic, uncertain: bool) -> str:
    pairs = zip(np.atleast_1d(statistic.mean), np.atleast_1d(statistic.std), strict=True)
    return ", ".join(
        f"{mean:.6g} ± {std:.3g}" if uncertain else f"{mean:.6g}" for mean, std in pairs
    )


def _particle_error(result: Result) -> str:
    if error := result.progress.particle_error:
        return f"a miss of about {error.describe(result.progress.counts)}"
    unresolved = result.records["unresolved"].max()
    monitor = f"; the blobs leave {100 * unresolved:.2g} % of the score unresolved"
    return "not estimated" + monitor * result.case.has_following_blobs


def _species_rows(result: Result, t: float, species: str | None) -> list[tuple[str, str]]:
    case, uncertain = result.case, bool(result.inputs)
    fourth, bkw = result.statistic("fourth_moment", t, species), find_bkw(result)
    rows = [
        (
            label(case, "temperature", "temperature by axis"),
            _spread(result.statistic("temperature", t, species), uncertain),
        ),
        (
            label(case, "fourth_moment"),
            _spread(fourth, uncertain) + " (mean ± standard deviation)" * uncertain,
        ),
    ]
    if len(result.inputs) > 1:
        rows.append(
            (
                "M4, total Sobol",
                ", ".join(f"{name} {share:.3f}" for name, share in fourth.total_sobol.items()),
            )
        )
    if bkw:
        rows.append(
            (
                "M4, exact",
                _spread(Statistic(result.expansion, bkw.fourth_moment(t, species)), uncertain),
            )
        )
    if bkw and result.expansion.node_count <= _MOST_ERROR_NODES:
        plain, debiased = (bkw.density_error(t, species, debias=each) for each in (False, True))
        rows.append(
            (
                "error against BKW",
                f"{debiased:.2e} in relative L²; {plain:.2e} for the plain blob sum",
            )
        )
    return [(f"{species}: {name}" if species else name, text) for name, text in rows]


def summary_rows(result: Result) -> list[tuple[str, str]]:
    """Names and values, at the last snapshot."""
    progress, t, drift = result.progress, float(result.times[-1]), result.drift
    where = "at the worst node" if result.expansion.is_collocation else "in expectation"
    state = (
        "finished"
        if result.finished
        else f"unfinished, at {progress.time:g} of {result.case.time.end:g}"
    )
    rows = [
        ("t", f"{t:g} {unit(result.case, 'time')}".strip() + f" ({state})"),
        (
            "work",
            f"{progress.steps:,} steps, {progress.evaluations:,} evaluations, "
            f"{result.seconds:.1f} s",
        ),
        (
            "conservation drift",
            f"momentum {drift.momentum.max():.1e}, energy {drift.energy.max():.1e}"
            + f" ({where})" * bool(result.inputs),
        ),
        ("particle error", _particle_error(result)),
    ]
    for species in result.each_species:
        rows += _species_rows(result, t, species)
    if result.inputs:
        rows.append(
            (
                "last mode",
                ", ".join(f"{name} {sizes.max():.1e}" for name, sizes in result.truncation.items()),
            )
        )
    return rows

"""The time of the velocity field: against the baseline, and as N grows."""

import functools
from dataclasses import dataclass

import numpy as np

from pdlandau.case.reading import read_case
from pdlandau.collision.pairs.direct import direct_sum
from pdlandau.parallel.ranks import Ranks
from pdlandau.parallel.team import Team
from pdlandau.problem.preparation import prepare
from pdlandau.report.drawing import finish, panels, save
from pdlandau.studies.benchmark.timing import fastest
from pdlandau.studies.benchmark.workload import (
    COULOMB,
    GAMMAS,
    MAXWELL,
    TOLERANCE,
    Sample,
    Table,
    Workload,
    random_case,
)
from pdlandau.system.assembly import assemble

_TIMED_ROWS = 1024  # The whole direct sum in 3V would take minutes to time.
_CURVE_COUNTS = (1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
_CURVE_BUDGET = 0.3  # Seconds for each point.


@dataclass(frozen=True)
class _Curve:
    label: str
    dimension: int
    gamma: float
    tolerance: float
    largest_count: int


_CURVES = (
    _Curve("2V, γ = −3", 2, COULOMB, TOLERANCE, 1_000_000),
    _Curve("2V, γ = 0", 2, MAXWELL, TOLERANCE, 1_000_000),
    _Curve("3V, γ = −3", 3, COULOMB, TOLERANCE, 300_000),
    _Curve("2V, γ = −3, tolerance 0", 2, COULOMB, 0, 30_000),
)


def field(workload: Workload) -> Table:
    sample = workload.sample
    rows = [[f"2V, N = {sample.count:,}", "tolerance", "error", "ms", "baseline s", "ratio"]]
    for tolerance in (TOLERANCE, 0):
        for gamma in GAMMAS:
            baseline = workload.baseline(gamma)
            seconds = sample.seconds(gamma, tolerance)
            difference = sample.field(gamma, tolerance) - baseline.values
            error = np.linalg.norm(difference) / np.linalg.norm(baseline.values)
            rows.append(
                [
                    f"γ = {gamma:g}",
                    f"{tolerance:g}",
                    f"{error:.1e}",
                    f"{1e3 * seconds:.1f}",
                    f"{baseline.seconds:.2f}",
                    f"{baseline.seconds / seconds:,.0f}×",
                ]
            )
    return rows


def _run_field_seconds(count: int, gamma: float, blobs: str) -> float:
    """Of one evaluation in a run of BKW on its lattice."""
    case = random_case(count) | {"particles": {"count": count}, "scheme": {"blobs": blobs}}
    problem = prepare(read_case(case, {"collision.gamma": gamma}))
    system, state = assemble(problem, Ranks())
    return fastest(lambda: system.evaluate(0.0, state))


def following(workload: Workload) -> Table:
    count = workload.sample.count
    rows = [[f"2V, N = {count:,}", "fixed blobs, ms", "following, ms", "ratio"]]
    for gamma in GAMMAS:
        fixed, moving = (_run_field_seconds(count, gamma, each) for each in ("fixed", "following"))
        times = [f"{1e3 * fixed:.1f}", f"{1e3 * moving:.1f}"]
        rows.append([f"γ = {gamma:g}", *times, f"{moving / fixed:.2f}×"])
    return rows


def growth(workload: Workload) -> Table:
    samples = [Sample(workload.scaled(count)) for count in (10**5, 10**6)]
    headings = [f"ns a particle, N = {sample.count:,}" for sample in samples]
    rows = [["2V, tolerance 1e-4", *headings, "growth"]]
    for gamma in GAMMAS:
        small, large = (1e9 * each.seconds(gamma, TOLERANCE) / each.count for each in samples)
        rows.append([f"γ = {gamma:g}", f"{small:.0f}", f"{large:.0f}", f"{large / small:.2f}×"])
    return rows


def three_v(workload: Workload) -> Table:
    sample = Sample(workload.scaled(200_000), dimension=3)
    whole = sample.with_any_scores()
    some = np.arange(_TIMED_ROWS)
    rows_seconds = fastest(lambda: direct_sum([whole.subset(some), whole], COULOMB, 0.0, Team()))
    # Rows against all particles: the whole sum takes each pair once, so half as many per row.
    direct = rows_seconds * sample.count / _TIMED_ROWS / 2
    fast = sample.seconds(COULOMB, TOLERANCE)
    return [
        [f"3V, N = {sample.count:,}", "field s", "direct pair sum s", "ratio"],
        ["γ = -3, tolerance 1e-4", f"{fast:.2f}", f"{direct:.1f}", f"{direct / fast:.1f}×"],
    ]


def _curve_point(line: _Curve, count: int) -> float:
    sample = Sample(count, line.dimension)
    return fastest(functools.partial(sample.field, line.gamma, line.tolerance), _CURVE_BUDGET)


def curve(workload: Workload) -> Table:
    counts = _CURVE_COUNTS[:2] if workload.quick else _CURVE_COUNTS
    figure, ((axes,),) = panels(1, 1)
    figure.set_size_inches(6, 4.4)
    baseline = workload.baseline(COULOMB).seconds * (np.array(counts) / workload.sample.count) ** 2
    axes.loglog(counts, baseline, ":", color="grey", label="baseline, scaled as N²")
    rows = [["seconds", *(f"{count:,}" for count in counts)]]
    for line in _CURVES:
        reached = [count for count in counts if count <= line.largest_count]
        seconds = [_curve_point(line, count) for count in reached]
        axes.loglog(reached, seconds, "o-", label=line.label)
        blanks = [""] * (len(counts) - len(reached))
        rows.append([line.label, *(f"{each:.3g}" for each in seconds), *blanks])
    finish(
        axes,
        "particles",
        "seconds for the velocity field",
        "one core; tolerance 1e-4 unless stated",
    )
    workload.folder.mkdir(parents=True, exist_ok=True)
    save(figure, workload.folder / "cost.png")
    return rows

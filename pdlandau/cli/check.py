"""``pdlandau check``. It starts no MPI, so it works on a login node."""

import argparse
import math

import numpy as np

from pdlandau.analysis.units import unit
from pdlandau.case.reading import read_case, to_toml
from pdlandau.cli.main import is_first_process
from pdlandau.problem import Problem, prepare
from pdlandau.simulation.console import Console, aligned, clock
from pdlandau.simulation.driver import counted, describe_size
from pdlandau.simulation.forecast import collision_times, forecast
from pdlandau.simulation.resources import bytes_per_rank, gigabytes, history_bytes, require_memory
from pdlandau.stepping.stability import euler_warning


def _span(values: np.ndarray) -> str:
    low, high = f"{values.min():.4g}", f"{values.max():.4g}"
    return low if low == high else f"{low} to {high}"


def _collision_rows(problem: Problem) -> list[tuple[str, str]]:
    names, times = [member.name for member in problem.case.members], collision_times(problem)
    return [
        (
            f"collision time, {names[a]} on {names[b]}",
            f"{_span(times[:, a, b])} {unit(problem.case, 'time')}",
        )
        for a, b in np.ndindex(times.shape[1:])
    ]


def command(options: argparse.Namespace) -> None:
    ranks, console = options.ranks, Console()
    problem = prepare(
        read_case(options.case, options.settings),
        lambda case: require_memory(case, ranks, math.ceil(ranks / options.hosts), 1),
    )
    if not is_first_process():
        return
    case, ahead = problem.case, forecast(problem)
    each = bytes_per_rank(case, ranks)
    rows = [
        ("size", describe_size(problem)),
        ("method", ahead.method),
        (
            "time",
            f"about {clock(ahead.seconds / ranks)} on {counted(ranks, 'rank')}, for about "
            f"{ahead.evaluations:,} evaluations",
        ),
        (
            "memory",
            f"about {gigabytes(each)} a rank, {gigabytes(each * ranks + history_bytes(case))} in "
            "all",
        ),
    ]
    if ahead.radius:
        rows.append(("Euler's largest step", f"about {2 / ahead.radius:.2g}"))
    if case.plasma:
        rows += _collision_rows(problem)
    # As comments, so that the whole output is itself a case file.
    console.say(
        to_toml(case) + "\n" + "\n".join(f"# {line}" for line in aligned(rows).splitlines())
    )
    for note in problem.notes:
        console.warn(note)
    if (
        case.time.method == "euler"
        and case.time.step
        and (warning := euler_warning(min(case.time.step, case.time.end), ahead.radius))
    ):
        console.warn(warning)

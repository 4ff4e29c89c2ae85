"""``pdlandau check``. It starts no MPI, so it works on a login node."""

import argparse
import itertools
import math

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.reading import read_case, to_toml
from pdlandau.case.rules import build_expansion, build_selector
from pdlandau.cli.main import is_first_process
from pdlandau.plasma.thermals import exchange_rates
from pdlandau.problem.preparation import prepare
from pdlandau.problem.problem import Problem
from pdlandau.simulation.console import Console, aligned, announcing_compiler, clock, note
from pdlandau.simulation.driver import counted, describe_size
from pdlandau.simulation.forecast import Forecast, forecast
from pdlandau.simulation.resources import bytes_per_rank, fit_groups, gigabytes, history_bytes
from pdlandau.stepping.stability import EULER_INTERVAL, euler_warning

_MANY_INPUTS = 3
_MANY_NODES = 50  # Beyond both, the sparse rule usually needs fewer nodes.

Rows = list[tuple[str, str]]


def _span(values: Floats) -> str:
    low = f"{values.min():.4g}"
    high = f"{values.max():.4g}"
    return low if low == high else f"{low} to {high}"


def _plasma_rows(problem: Problem) -> Rows:
    assert problem.coulomb_log
    names = [member.name for member in problem.case.members]
    logs = problem.coulomb_log.initial
    with np.errstate(divide="ignore"):
        times = 1 / exchange_rates(problem.initial, problem.initial_strengths)
    rows = []
    for a, b in itertools.combinations_with_replacement(range(len(names)), 2):
        rows.append((f"Coulomb logarithm, {names[a]} and {names[b]}", _span(logs[:, a, b])))
    for a, b in np.ndindex(times.shape[1:]):
        rows.append((f"collision time, {names[a]} on {names[b]}", f"{_span(times[:, a, b])} s"))
    return rows


def _cost_rows(problem: Problem, ahead: Forecast, ranks: int, groups: int) -> Rows:
    each = bytes_per_rank(problem.case, problem.expansion, ranks, groups)
    total = each * ranks + history_bytes(problem.case, problem.expansion)
    duration = f"about {clock(ahead.seconds / ranks)} on {counted(ranks, 'rank')}"
    rows = [
        ("size", describe_size(problem)),
        ("method", ahead.method),
        ("time", f"{duration}, for about {ahead.evaluations:,} evaluations"),
        ("memory", f"about {gigabytes(each)} a rank, {gigabytes(total)} in all"),
    ]
    if ahead.radius:
        rows.append(("Euler's largest step", f"about {EULER_INTERVAL / ahead.radius:.2g}"))
    return rows


def _rule_rows(problem: Problem) -> Rows:
    case = problem.case
    if case.is_sparse:
        text = "those are its first nodes; expect 20 to 40 for each input that matters"
        return [("sparse rule", f"{text}, and at most {case.chaos.max_nodes:,}")]
    if len(case.uncertain) >= _MANY_INPUTS and problem.expansion.node_count > _MANY_NODES:
        return [("fewer nodes", 'add [chaos] with rule = "sparse"')]
    return []


def command(options: argparse.Namespace) -> None:
    ranks = options.ranks
    on_one_host = math.ceil(ranks / options.hosts)
    problem = prepare(
        read_case(options.case, options.settings),
        lambda case, rule: fit_groups(case, rule, 1, ranks, on_one_host),
    )
    if not is_first_process():
        return
    case = problem.case
    if case.is_sparse:  # The first round's nodes show each input's range.
        selector = build_selector(case)
        problem = prepare(case, expansion=build_expansion(case, selector.rule(selector.start())))
    with announcing_compiler(note):
        ahead = forecast(problem)
    groups = fit_groups(case, problem.expansion, "auto", ranks, on_one_host)
    rows = _cost_rows(problem, ahead, ranks, groups) + _rule_rows(problem)
    if case.scheme.accuracy:
        rows.append(("accuracy", "a run picks what is not given; this shows the default counts"))
    if case.plasma:
        rows += _plasma_rows(problem)
    # As comments, so that the whole output is itself a case file.
    comments = "\n".join(f"# {line}" for line in aligned(rows).splitlines())
    console = Console()
    console.say(f"{to_toml(case)}\n{comments}")
    for doubt in problem.notes:
        console.warn(doubt)
    if case.time.method == "euler" and case.time.step:
        step = min(case.time.step, case.time.end)
        if warning := euler_warning(step, ahead.radius):
            console.warn(warning)

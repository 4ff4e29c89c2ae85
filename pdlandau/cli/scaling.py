"""``pdlandau scaling``. It starts the launcher itself, so it is not run under one."""

import argparse
from pathlib import Path

from pdlandau.case.reading import read_case
from pdlandau.errors import InputError
from pdlandau.parallel.launch import allowed_cores
from pdlandau.parallel.layout import group_choices
from pdlandau.parallel.stopwatch import Stopwatch
from pdlandau.problem.preparation import prepare
from pdlandau.simulation.console import Console, aligned
from pdlandau.simulation.driver import computing
from pdlandau.simulation.resources import fit_groups
from pdlandau.studies import scaling
from pdlandau.studies.projection import Network, Projection
from pdlandau.studies.scaling import launch_run

_MOST_PROJECTED_RANKS = 1024


def _rank_counts(options: argparse.Namespace, most: int) -> list[int]:
    powers_of_two = [2**k for k in range(most.bit_length())]
    return sorted(set(options.ranks or powers_of_two))


def _measure(options: argparse.Namespace, folder: Path, console: Console) -> list[scaling.Timing]:
    path = options.paths[0]
    case = read_case(path, options.settings)
    cores = len(allowed_cores())
    counts = _rank_counts(options, cores)
    for ranks in set(counts) - {1}:  # Refuse a number of groups now, and not after hours of runs.
        group_choices(options.node_groups or "auto", ranks, case.most_nodes)
    if counts[-1] > cores and not options.launcher:
        console.warn(f"there are only {cores} cores, so the times on more ranks say little.")

    def time_on(ranks: int) -> scaling.Timing:
        settings = list(options.settings)
        if options.kind == "weak":
            settings += scaling.weak_settings(case, ranks / counts[0])
        groups = (options.node_groups or "auto") if ranks > 1 else 1
        extra = [f"--node-groups={groups}", *(f"--set={setting}" for setting in settings)]
        output = folder / options.kind / f"ranks_{ranks}"
        return scaling.timing_of(launch_run(path, output, ranks, extra, options.launcher))

    trials: dict[int, list[scaling.Timing]] = {ranks: [] for ranks in counts}
    for _ in range(options.repeats):  # In turns, so that a noisy spell hits no count alone.
        for ranks in counts:
            trials[ranks].append(time_on(ranks))
    return [min(timings, key=lambda timing: timing.seconds) for timings in trials.values()]


def _project(options: argparse.Namespace, folder: Path, console: Console) -> None:
    if not (options.latency >= 0 and options.bandwidth > 0):
        raise InputError("--latency and --bandwidth: one is out of range. Give positive numbers.")
    problem = prepare(
        read_case(options.paths[0], options.settings),
        lambda case, rule: fit_groups(case, rule, 1, 1, 1),
    )
    projection = Projection(problem, Network(options.latency, options.bandwidth), options.repeats)
    counts = sorted({1, *_rank_counts(options, _MOST_PROJECTED_RANKS)})
    nodes = problem.expansion.node_count
    title = (
        f"Projection, not a measurement: {options.latency * 1e6:g} µs latency, "
        f"{options.bandwidth / 1e9:g} GB/s"
    )
    console.say(title)
    folder.mkdir(parents=True, exist_ok=True)
    series = {}
    for name, groups in (("particle blocks", 1), ("node groups", "auto")):
        layouts = [(ranks, group_choices(groups, ranks, nodes)[0]) for ranks in counts]
        if beyond := [layout for layout in layouts if not projection.reaches(*layout)]:
            console.warn(f"{name}: this host lacks the memory to play {beyond[0][0]:,} ranks.")
            layouts = [layout for layout in layouts if layout not in beyond]
        series[name] = [projection.timing(*layout) for layout in layouts]
        table = scaling.tabulate(series[name], folder / f"projection_{name.replace(' ', '_')}.csv")
        console.say(f"\n{name}: {projection.first_limit(layouts)}\n{aligned(table)}")
    scaling.plot(series, title, folder / "projection.png")


def _report(timings: list[scaling.Timing], folder: Path, console: Console) -> None:
    kind = "strong" if len({timing.particles for timing in timings}) == 1 else "weak"
    folder.mkdir(parents=True, exist_ok=True)
    table = scaling.tabulate(timings, folder / f"{kind}.csv")
    console.say(f"{kind} scaling\n{aligned(table)}")
    scaling.plot({"measured": timings}, f"{kind.capitalize()} scaling", folder / f"{kind}.png")


def command(options: argparse.Namespace) -> None:
    folder = options.output or Path("output/scaling")
    console = Console()
    if options.kind != "collect" and len(options.paths) > 1:
        raise InputError(
            f"scaling {options.kind}: it got {len(options.paths)} paths. Give one case file."
        )
    if options.kind == "project":
        with computing(Stopwatch()):
            _project(options, folder, console)
    elif options.kind == "collect":
        _report(sorted(scaling.collect(options.paths)), folder, console)
    else:
        _report(_measure(options, folder, console), folder, console)
    console.say(f"\nthe table and the plot are in {folder}")

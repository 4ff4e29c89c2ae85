"""``pdlandau scaling``. It starts the launcher itself, so it is not run under one."""

import argparse
from pathlib import Path

from pdlandau.case.reading import read_case
from pdlandau.errors import InputError
from pdlandau.parallel.launch import allowed_cores, fit_groups
from pdlandau.problem import prepare
from pdlandau.simulation.console import Console, aligned
from pdlandau.simulation.resources import require_memory
from pdlandau.studies import scaling
from pdlandau.studies.launcher import launch_run
from pdlandau.studies.projection import Network, Projection


def _rank_counts(options: argparse.Namespace, most: int) -> list[int]:
    return sorted(set(options.ranks or [2**k for k in range(most.bit_length())]))


def _measure(options: argparse.Namespace, folder: Path, console: Console) -> list[scaling.Timing]:
    case, counts = (
        read_case(options.paths[0], options.settings),
        _rank_counts(options, len(allowed_cores())),
    )
    if counts[-1] > len(allowed_cores()) and not options.launcher:
        console.warn(
            f"there are only {len(allowed_cores())} cores, so the times on more ranks say little."
        )
    best: dict[int, scaling.Timing] = {}
    for ranks in (
        counts * options.repeats
    ):  # In turns, so that a noisy spell does not hit one count alone.
        settings = [
            *options.settings,
            *(scaling.weak_settings(case, ranks / counts[0]) if options.kind == "weak" else []),
        ]
        groups = fit_groups(options.node_groups if ranks > 1 else 1, ranks, case.node_count)
        extra = [f"--node-groups={groups}", *(f"--set={setting}" for setting in settings)]
        timing = scaling.timing_of(
            launch_run(
                options.paths[0],
                folder / options.kind / f"ranks_{ranks}",
                ranks,
                extra,
                options.launcher,
            )
        )
        best[ranks] = min(timing, best.get(ranks, timing), key=lambda each: each.seconds)
    return list(best.values())


def _project(options: argparse.Namespace, folder: Path, console: Console) -> None:
    if not (options.latency >= 0 and options.bandwidth > 0):
        raise InputError("--latency and --bandwidth: one is out of range. Give positive numbers.")
    problem = prepare(
        read_case(options.paths[0], options.settings), lambda case: require_memory(case, 1, 1, 1)
    )
    projection = Projection(problem, Network(options.latency, options.bandwidth), options.repeats)
    counts, nodes = sorted({1, *_rank_counts(options, 1024)}), problem.expansion.node_count
    title = (
        f"Projection, not a measurement: {options.latency * 1e6:g} µs latency, "
        f"{options.bandwidth / 1e9:g} GB/s"
    )
    console.say(title)
    folder.mkdir(parents=True, exist_ok=True)
    series = {}
    for name, groups in (("particle blocks", 1), ("node groups", "auto")):
        layouts = [(ranks, fit_groups(groups, ranks, nodes)) for ranks in counts]
        series[name] = [projection.timing(*layout) for layout in layouts]
        table = scaling.tabulate(series[name], folder / f"projection_{name.replace(' ', '_')}.csv")
        console.say(f"\n{name}: {projection.first_limit(layouts)}\n{aligned(table)}")
    scaling.plot(series, title, folder / "projection.png")


def command(options: argparse.Namespace) -> None:
    folder, console = options.output or Path("output/scaling"), Console()
    if options.kind != "collect" and len(options.paths) > 1:
        raise InputError(
            f"scaling {options.kind}: it got {len(options.paths)} paths. Give one case file."
        )
    if options.kind == "project":
        _project(options, folder, console)
    else:
        timings = (
            sorted(scaling.collect(options.paths))
            if options.kind == "collect"
            else _measure(options, folder, console)
        )
        kind = "strong" if len({timing.particles for timing in timings}) == 1 else "weak"
        folder.mkdir(parents=True, exist_ok=True)
        console.say(f"{kind} scaling\n{aligned(scaling.tabulate(timings, folder / f'{kind}.csv'))}")
        scaling.plot({"measured": timings}, f"{kind.capitalize()} scaling", folder / f"{kind}.png")
    console.say(f"\nthe table and the plot are in {folder}")

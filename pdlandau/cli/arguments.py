"""The commands and their options."""

import argparse
import re
from datetime import timedelta
from pathlib import Path
from typing import Any, NoReturn

from pdlandau import __version__
from pdlandau.errors import InputError

_DURATION = re.compile(r"(?:(\d{1,4})-)?(\d{1,6}):([0-5]?\d):([0-5]?\d(?:\.\d+)?)")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _walltime(text: str) -> float:
    parts = _DURATION.fullmatch(text.strip())
    if not parts:
        raise argparse.ArgumentTypeError(f"{text!r} is not a duration. Write H:MM:SS or D-HH:MM:SS")
    days, hours, minutes, seconds = map(float, parts.groups(default="0"))
    return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds).total_seconds()


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a count. Give a whole number from 1")
    return int(text)


def _groups(text: str) -> int | str:
    return "auto" if text.lower() == "auto" else _count(text)


def _add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml", help="the case file")
    _add_settings(parser)


def _add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="settings",
        metavar="KEY=VALUE",
        help="override one key, as in collision.gamma=-2",
    )


def _add_folder(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help=f"the output folder (default: {default})"
    )


def _add_groups(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--node-groups",
        type=_groups,
        metavar="G",
        help=(
            "groups of ranks that split the quadrature nodes: a divisor of the rank count, or "
            "auto (default: as a resumed run had them, else auto)"
        ),
    )


def _add_run(commands: Any) -> None:
    run = commands.add_parser("run", help="run a case, alone or under mpirun")
    _add_case(run)
    _add_folder(run, "output/CASE")
    start = run.add_mutually_exclusive_group()
    start.add_argument(
        "--resume", action="store_true", help="continue the run in DIR, or start if there is none"
    )
    start.add_argument("--overwrite", action="store_true", help="replace the run in DIR")
    run.add_argument(
        "--walltime",
        type=_walltime,
        metavar="H:MM:SS",
        help="checkpoint and exit 75 ahead of this time",
    )
    run.add_argument(
        "--threads",
        type=_count,
        help="threads in each rank (default: OMP_NUM_THREADS, SLURM_CPUS_PER_TASK, or 1)",
    )
    _add_groups(run)


def _add_calibrate(commands: Any) -> None:
    calibrate = commands.add_parser(
        "calibrate", help="print the inputs' posterior given measurements; add it to the report"
    )
    calibrate.add_argument("folder", type=Path, metavar="DIR", help="the output folder of a run")
    calibrate.add_argument(
        "measurements",
        type=Path,
        metavar="MEASUREMENTS.csv",
        help="with the columns quantity, species, axis, time, value and std",
    )
    calibrate.add_argument("--seed", type=int, default=0, help="of the sampler (default: 0)")
    _add_folder(calibrate, "DIR")


def _add_export(commands: Any) -> None:
    export = commands.add_parser("export", help="write a snapshot's particles as openPMD")
    export.add_argument("folder", type=Path, metavar="DIR", help="the output folder of a run")
    export.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE.h5", help="the file to write"
    )
    export.add_argument("--time", type=float, metavar="T", help="of a snapshot (default: the last)")
    export.add_argument(
        "--input",
        action="append",
        default=[],
        dest="inputs",
        metavar="NAME=VALUE",
        help="the value of one uncertain input (default: its mean)",
    )
    export.add_argument("--species", metavar="NAME", help="only this species (default: all)")
    export.add_argument("--overwrite", action="store_true", help="replace FILE.h5 if it exists")


def _add_converge(commands: Any) -> None:
    converge = commands.add_parser(
        "converge", help="error against order, particle count or time step"
    )
    _add_case(converge)
    varied = converge.add_mutually_exclusive_group(required=True)
    varied.add_argument(
        "--order", type=int, nargs="+", metavar="M", help="orders, of every input or of --input"
    )
    varied.add_argument(
        "--count", type=_count, nargs="+", metavar="N", help="particle counts, of every species"
    )
    varied.add_argument(
        "--step", type=float, nargs="+", metavar="DT", help="time steps, of euler or midpoint"
    )
    converge.add_argument("--input", help="vary the order of this input alone")
    converge.add_argument(
        "--quantity",
        choices=("fourth_moment", "temperature", "density"),
        help="default: density for --count, else fourth_moment",
    )
    converge.add_argument("--species", help="measure this species (default: the first)")
    converge.add_argument(
        "--against",
        choices=("exact", "finest"),
        help="default: exact for --count where there is one, else the finest run",
    )
    _add_folder(converge, "output/CASE-by-order, -count or -step")
    _add_groups(converge)


def _add_paper(commands: Any) -> None:
    paper = commands.add_parser(
        "paper", help="reproduce the paper's tests; exit 1 if a claim's verdict is unexpected"
    )
    paper.add_argument(
        "tests", nargs="*", metavar="TEST", help="numbers from 1 to 6 (default: all)"
    )
    paper.add_argument("--quick", action="store_true", help="a small size, in about two minutes")
    paper.add_argument(
        "--full", action="store_true", help="Test 3 against the paper's reference, of order 30"
    )
    paper.add_argument(
        "--orders",
        type=_count,
        nargs="+",
        metavar="M",
        help="the orders that Test 3 compares (default: 1 2 4 6; with --full, 1 to 12)",
    )
    paper.add_argument(
        "--distribution",
        choices=("uniform", "beta25", "beta52"),
        help="only this variant of Tests 2 and 3",
    )
    _add_folder(paper, "output/paper, or output/paper-quick")
    _add_groups(paper)


def _add_bench(commands: Any) -> None:
    bench = commands.add_parser("bench", help="speed against the baseline, on one core")
    parts = "answer, node, start, source, overhead, field, following, growth, 3v, memory, "
    parts += "profile, curve"
    bench.add_argument("parts", nargs="*", metavar="PART", help=f"{parts} or all (default: field)")
    bench.add_argument("--quick", action="store_true", help="small sizes, to try the command")
    _add_folder(bench, "output/bench")


def _add_scaling(commands: Any) -> None:
    scaling = commands.add_parser(
        "scaling", help="strong and weak scaling: run, collect or project a study"
    )
    scaling.add_argument("kind", choices=("strong", "weak", "collect", "project"))
    scaling.add_argument(
        "paths",
        type=Path,
        nargs="+",
        metavar="PATH",
        help="a case file; for collect, output folders",
    )
    _add_settings(scaling)
    scaling.add_argument(
        "--ranks",
        type=_count,
        nargs="+",
        help="rank counts (default: powers of two up to the cores, or to 1,024)",
    )
    scaling.add_argument(
        "--repeats", type=_count, default=3, help="keep the fastest of this many runs (default: 3)"
    )
    scaling.add_argument(
        "--launcher",
        help='the command before the rank count (default: "mpirun -n", beside this Python)',
    )
    scaling.add_argument(
        "--latency", type=float, default=2e-6, help="for project, in seconds (default: 2e-6)"
    )
    scaling.add_argument(
        "--bandwidth",
        type=float,
        default=2e9,
        help="for project, in bytes a second and rank (default: 2e9)",
    )
    _add_folder(scaling, "output/scaling")
    _add_groups(scaling)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pdlandau", description="Solve the homogeneous Landau equation with uncertainty."
    )
    parser.add_argument("--version", action="version", version=f"pdlandau {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    add = commands.add_parser
    examples = add("examples", help="list the example cases, or write one into this folder")
    examples.add_argument("name", nargs="?", metavar="NAME", help="the example to write")
    _add_run(commands)
    check = add("check", help="validate a case; print it resolved, with its size, time and memory")
    _add_case(check)
    check.add_argument("--ranks", type=_count, default=1, help="estimate for this many ranks")
    check.add_argument("--hosts", type=_count, default=1, help="on this many hosts like this one")
    report = add("report", help="print a summary; write figures, tables and report.html")
    report.add_argument("folder", type=Path, metavar="DIR", help="the output folder of a run")
    _add_folder(report, "DIR")
    _add_calibrate(commands)
    _add_export(commands)
    add("info", help="show the MPI library, HDF5 build, vector width, threads and cache folder")
    add("compile", help="compile the kernels that most runs need, so that no run waits for them")
    _add_converge(commands)
    _add_paper(commands)
    _add_bench(commands)
    _add_scaling(commands)
    return parser

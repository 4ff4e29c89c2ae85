"""``pdlandau bench``."""

import argparse
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

from pdlandau.cli.arguments import BENCH_PARTS
from pdlandau.compiled.simd import register_bits
from pdlandau.errors import InputError
from pdlandau.keys.text import suggest
from pdlandau.simulation.console import Console, aligned
from pdlandau.studies.benchmark import Benchmark


def command(options: argparse.Namespace) -> None:
    parts = [part.lower() for part in options.parts] or ["field"]
    for part in set(parts) - {*BENCH_PARTS, "all"}:
        raise InputError(
            f"bench: '{part}' is no part of it. {suggest(part, [*BENCH_PARTS, 'all'])}"
        )
    folder, console = options.output or Path("output/bench"), Console()
    console.say(f"one core of {get_host_cpu_name()}, with {register_bits()}-bit vectors")
    benchmark = Benchmark(options.quick, folder)
    for part in BENCH_PARTS if "all" in parts else parts:
        console.say("\n" + aligned(getattr(benchmark, part.replace("3v", "three_v"))()))
        if part == "curve":
            console.say(f"the plot is {folder / 'cost.png'}")

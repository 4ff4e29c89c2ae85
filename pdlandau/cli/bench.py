"""``pdlandau bench``."""

import argparse
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

from pdlandau.compiled.simd import register_bits
from pdlandau.errors import InputError
from pdlandau.keys.text import suggest
from pdlandau.simulation.console import Console, aligned
from pdlandau.studies.benchmark import answers, profile, speed, start
from pdlandau.studies.benchmark.workload import Workload

_PARTS = {
    "answer": answers.answer,
    "node": answers.node,
    "start": start.start,
    "source": answers.source,
    "overhead": answers.overhead,
    "field": speed.field,
    "following": speed.following,
    "growth": speed.growth,
    "3v": speed.three_v,
    "memory": profile.memory,
    "profile": profile.profile,
    "curve": speed.curve,
}
_PLOTS = {"answer": "answer.png", "curve": "cost.png"}


def command(options: argparse.Namespace) -> None:
    parts = [part.lower() for part in options.parts] or ["field"]
    known = [*_PARTS, "all"]
    for part in parts:
        if part not in known:
            raise InputError(f"bench: '{part}' is no part of it. {suggest(part, known)}")
    if "all" in parts:
        parts = list(_PARTS)
    folder = options.output or Path("output/bench")
    console = Console()
    console.say(f"one core of {get_host_cpu_name()}, with {register_bits()}-bit vectors")
    workload = Workload(options.quick, folder)
    for part in parts:
        console.say("\n" + aligned(_PARTS[part](workload)))
        if part in _PLOTS:
            console.say(f"the plot is {folder / _PLOTS[part]}")

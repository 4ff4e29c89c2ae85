"""``pdlandau run``."""

import argparse
from pathlib import Path

from pdlandau.analysis.summary import summary_rows
from pdlandau.api import run_case
from pdlandau.cli.main import is_first_process
from pdlandau.simulation.console import Console, aligned
from pdlandau.simulation.driver import RunOptions


def command(options: argparse.Namespace) -> None:
    folder = options.output or Path("output") / options.case.stem
    console = Console()
    how = RunOptions(
        resume=options.resume,
        overwrite=options.overwrite,
        threads=options.threads,
        node_groups=options.node_groups,
        stop=options.stop,
        console=console,
    )
    result = run_case(options.case, folder, how, options.settings)
    if is_first_process():
        console.say(f"\n{aligned(summary_rows(result))}\n\noutput is in {folder}")

"""``pdlandau run``."""

import argparse
from pathlib import Path

from pdlandau.analysis.summary import summary_rows
from pdlandau.cli.main import is_first_process
from pdlandau.simulation.console import Console, aligned
from pdlandau.simulation.driver import RunOptions, run_case


def command(options: argparse.Namespace) -> None:
    folder, console = options.output or Path("output") / options.case.stem, Console()
    how = RunOptions(
        options.resume,
        options.overwrite,
        options.threads,
        options.node_groups,
        options.stop,
        console,
    )
    result = run_case(options.case, folder, how, options.settings)
    if is_first_process():
        console.say(f"\n{aligned(summary_rows(result))}\n\noutput is in {folder}")

"""``pdlandau report``."""

import argparse

from pdlandau.analysis.summary import summary_rows
from pdlandau.api import Result
from pdlandau.cli.main import is_first_process
from pdlandau.report.writing import write_report
from pdlandau.simulation.console import Console, aligned


def command(options: argparse.Namespace) -> None:
    if not is_first_process():
        return
    console = Console()
    result = Result(options.folder, console.warn)
    console.say(aligned(summary_rows(result)))
    for warning in result.progress.warnings:
        console.warn(warning)
    console.say(f"\nthe report is {write_report(result, options.output or options.folder)}")

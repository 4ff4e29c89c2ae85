"""``pdlandau report``."""

import argparse

from pdlandau.analysis.summary import summary_rows
from pdlandau.api import Result
from pdlandau.calibration.stored import kept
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
    destination = options.output or options.folder
    posterior = kept(result, destination, console.warn)
    console.say(f"\nthe report is {write_report(result, destination, posterior)}")

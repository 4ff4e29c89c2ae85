"""``pdlandau calibrate``."""

import argparse

from pdlandau.api import Result
from pdlandau.calibration.posterior import Posterior
from pdlandau.calibration.stored import keep
from pdlandau.cli.main import is_first_process
from pdlandau.report.writing import write_report
from pdlandau.simulation.console import Console


def command(options: argparse.Namespace) -> None:
    if not is_first_process():
        return
    console = Console()
    result = Result(options.folder, console.warn)
    posterior = Posterior(result, options.measurements, options.seed)
    console.say(posterior.summary())
    for warning in posterior.warnings:
        console.warn(warning)
    destination = options.output or options.folder
    keep(posterior, result, destination)
    console.say(f"\nthe report is {write_report(result, destination, posterior)}")

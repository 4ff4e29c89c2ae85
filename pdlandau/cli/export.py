"""``pdlandau export``."""

import argparse
import warnings

from pdlandau.analysis.export import export_openpmd
from pdlandau.analysis.stored_run import StoredRun
from pdlandau.analysis.units import time_label
from pdlandau.cli.main import is_first_process
from pdlandau.errors import InputError, PdlandauWarning
from pdlandau.simulation.console import Console

_FLAGS = {"t": "--time", "inputs": "--input", "species": "--species"}


def _inputs(settings: list[str]) -> dict[str, float]:
    inputs = {}
    for setting in settings:
        name, _, text = (part.strip() for part in setting.partition("="))
        if name in inputs:
            raise InputError(f"--input {name}: it is given twice. Remove one.")
        try:
            inputs[name] = float(text)
        except ValueError:
            raise InputError(
                f"--input {setting}: this is not NAME=NUMBER. Write it as in --input z=0.5."
            ) from None
    return inputs


def command(options: argparse.Namespace) -> None:
    if not is_first_process():
        return
    console = Console()
    inputs = _inputs(options.inputs)
    run = StoredRun(options.folder, console.warn)
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", PdlandauWarning)
        try:
            exported = export_openpmd(
                run, options.output, options.time, inputs, options.species, options.overwrite
            )
        except InputError as error:
            argument, colon, rest = str(error).partition(":")
            raise InputError(_FLAGS.get(argument, argument) + colon + rest) from None
    for note in [*exported.notes, *(str(doubt.message) for doubt in doubts)]:
        console.warn(note)
    values = [f"{name} = {value:.6g}" for name, value in exported.inputs.items()]
    console.say(
        f"wrote {options.output} at {', '.join([time_label(run.case, exported.time), *values])}"
    )
    for name, count in exported.counts.items():
        console.say(f"  {name}: {count:,} particles")

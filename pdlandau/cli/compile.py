"""``pdlandau compile``: fill the kernel cache, by taking a few steps of small cases."""

import argparse
import tempfile
import time
import warnings
from collections.abc import Iterator
from typing import Any

from pdlandau.api import run_case
from pdlandau.compiled.cache import cache_folder
from pdlandau.errors import StorageError
from pdlandau.simulation.console import Console
from pdlandau.simulation.driver import RunOptions

_INPUT = {"z": {"distribution": "uniform", "lower": 1, "upper": 2, "order": 1}}
_SMALL = {"count": 400}


def _ions(temperature: str, **keys: Any) -> dict[str, Any]:
    initial = {"kind": "maxwellian", "temperature": temperature, "density": 1e20}
    return {"particle": "D+", "initial": initial} | keys


def _cases() -> Iterator[dict[str, Any]]:
    """Plasmas of one and of two species of particles, and the problem that ``make run`` solves."""
    plasma = {"uncertain": _INPUT, "plasma": {"coulomb_log": 15}}
    first = _ions("1e3*z", particles=_SMALL)
    yield plasma | {"species": {"a": first, "b": _ions("2e3", model="fixed")}}
    yield plasma | {"species": {"a": first, "b": _ions("2e3", particles=_SMALL)}}
    yield {
        "uncertain": _INPUT,
        "collision": {"gamma": 0, "strength": 1},
        "initial": {"kind": "bkw", "temperature": "z"},
    }


def command(_: argparse.Namespace) -> None:
    if cache_folder() is None:
        raise StorageError("no cache folder is writable. Set PDLANDAU_CACHE_DIR to one that is.")
    console = Console()
    console.say("compiling the kernels that most runs need, once for this machine")
    started = time.monotonic()
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        for case in _cases():
            run_case(case | {"time": {"end": 1e-6}}, folder, RunOptions(overwrite=True))
    console.say(f"they are in {cache_folder()}, after {time.monotonic() - started:.0f} s")

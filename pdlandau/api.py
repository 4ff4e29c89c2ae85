"""Run and load cases from Python."""

import os
import time
from typing import Any

from pdlandau.analysis.result import Result
from pdlandau.case.reading import CaseSource


def load(folder: str | os.PathLike[str]) -> Result:
    """Open the output of a finished or running job. It never starts MPI."""
    return Result(folder)


def run(
    case: CaseSource,
    folder: str | os.PathLike[str],
    resume: bool = False,
    overwrite: bool = False,
    comm: Any = None,
    *,
    threads: int | None = None,
    node_groups: int | str = 1,
    walltime: float | None = None,
) -> Result:
    """Run a case, given as a path or as a dict like the TOML, and return its result.

    Every rank of ``comm`` (by default, all) must make the call. ``walltime`` is in seconds.
    Raises InputError, BreakdownError, StorageError or StoppedEarly, on all ranks together.
    """
    started = time.monotonic()
    # The solver imports numba, which ``load`` has no need of.
    from pdlandau.running import run_case
    from pdlandau.simulation.console import PythonWarnings
    from pdlandau.simulation.driver import RunOptions
    from pdlandau.simulation.stopping import StopRequest

    console = PythonWarnings()
    options = RunOptions(
        resume=resume,
        overwrite=overwrite,
        threads=threads,
        node_groups=node_groups,
        stop=StopRequest(walltime, started),
        console=console,
        comm=comm,
    )
    try:
        return run_case(case, folder, options)
    finally:
        console.flush()

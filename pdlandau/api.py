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
    from pdlandau.simulation.console import PythonWarnings
    from pdlandau.simulation.driver import RunOptions, run_case
    from pdlandau.simulation.stopping import StopRequest

    console = PythonWarnings()
    try:
        return run_case(
            case,
            folder,
            RunOptions(
                resume,
                overwrite,
                threads,
                node_groups,
                StopRequest(walltime, started),
                console,
                comm,
            ),
        )
    finally:
        console.flush()

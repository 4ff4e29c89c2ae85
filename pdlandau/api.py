"""Run and load cases from Python."""

import contextlib
import os
import re
import time
from collections.abc import Iterator, Mapping
from typing import Any

from pdlandau.case.reading import CaseSource
from pdlandau.errors import InputError, PdlandauError
from pdlandau.result import Result

# Messages are written for the command line. These are the same things in Python.
_ARGUMENTS = {
    "`run --overwrite`": "overwrite=True",
    "`pdlandau run`": "pdlandau.run",
    "--overwrite": "overwrite=True",
    "--resume": "resume=True",
    "--set": "set",
    " with -o": "",
    "node groups:": "node_groups:",
}
_FLAG = re.compile(
    "|".join(rf"(?<![\w/-]){flag}" if flag[0] == "-" else flag for flag in _ARGUMENTS)
)


@contextlib.contextmanager
def _in_pythons_words() -> Iterator[None]:
    try:
        yield
    except PdlandauError as error:
        error.args = (_FLAG.sub(lambda flag: _ARGUMENTS[flag[0]], str(error)),)
        raise


def load(folder: str | os.PathLike[str]) -> Result:
    """Open the output of a finished or running job. It never starts MPI.

    ``folder`` is the run's output folder. Raises InputError if it holds no run.

    >>> pdlandau.load("output/case").plot("temperature")
    """
    with _in_pythons_words():
        return Result(folder)


def run(
    case: CaseSource,
    folder: str | os.PathLike[str],
    resume: bool = False,
    overwrite: bool = False,
    comm: Any = None,
    *,
    set: Mapping[str, Any] | None = None,
    progress: bool = False,
    threads: int | None = None,
    node_groups: int | str | None = None,
    walltime: float | None = None,
) -> Result:
    """Run a case, and return its result. Any PdlandauError is raised on all ranks together.

    Args:
        case: The path of a TOML file, or a dict like one.
        folder: Where the snapshots and the checkpoint are written.
        resume: Continue the run in ``folder``, or start one if there is none.
        overwrite: Replace the run in ``folder``.
        comm: An mpi4py communicator, each of whose ranks must make the call. By default, all ranks.
        set: Values that override the case's, by their dotted keys.
        progress: Show a bar, in a terminal or a notebook.
        threads: In each rank. By default OMP_NUM_THREADS, SLURM_CPUS_PER_TASK, or 1.
        node_groups: How many groups of ranks share out the quadrature nodes, or "auto".
        walltime: Write a checkpoint and raise StoppedEarly ahead of this many seconds.

    >>> result = pdlandau.run("case.toml", "output/case", set={"plasma.coulomb_log": 16})
    >>> result.statistic("temperature", result.times[-1], "e").mean
    """
    started = time.monotonic()
    if not isinstance(set, Mapping | None):
        raise InputError('set: it is not a dict. Write it as {"plasma.coulomb_log": 16}.')
    # The solver imports numba, which ``load`` has no need of.
    from pdlandau.running import run_case
    from pdlandau.simulation.console import PythonConsole
    from pdlandau.simulation.driver import RunOptions
    from pdlandau.simulation.stopping import StopRequest

    console = PythonConsole(progress)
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
        with _in_pythons_words():
            return run_case(case, folder, options, set or {})
    finally:
        console.flush()

"""Start MPI safely, and fit the threads to what was launched."""

import contextlib
import math
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from pdlandau.errors import InputError
from pdlandau.parallel.ranks import Ranks

INDEPENDENT_TASKS = "PDLANDAU_INDEPENDENT_TASKS"
_MPIRUN_VARIABLES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE")
_SIZE_VARIABLES = ("PMI_SIZE", *_MPIRUN_VARIABLES, "SLURM_STEP_NUM_TASKS")
_WIRE_UP_PREFIXES = ("PMI_", "PMIX_", "SLURM_STEP_ID", "SLURM_STEPID")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK")
_MOST_CORES = 4096  # On one host. All ranks need masks of the same length.
_SHARE_ROUND_OFF = 1e-9  # So that three thirds of a core count as one.


def _whole_variable(name: str) -> int:
    text = os.environ.get(name, "").split(",")[0].strip()
    return int(text) if text.isdecimal() else 0


def _is_under_slurm_terminal() -> bool:
    """Whether this process descends from the shell of ``srun --pty``, which only task 0 has."""
    is_first_task = _whole_variable("SLURM_PROCID") == 0
    is_the_task = _whole_variable("SLURM_TASK_PID") == os.getpid()
    return "SLURM_PTY_PORT" in os.environ and is_first_task and not is_the_task


def _is_typed_at_slurm_terminal() -> bool:
    """And no launcher stands between. An interactive shell gives each command its own group."""
    if not _is_under_slurm_terminal() or any(map(_whole_variable, _MPIRUN_VARIABLES)):
        return False
    with contextlib.suppress(OSError):
        shell = _whole_variable("SLURM_TASK_PID")
        return os.getsid(shell) == os.getsid(0) and os.getpgid(shell) != os.getpgrp()
    return False


def _start_alone() -> None:
    """Else MPI would wait for the step's other tasks, which run no MPI."""
    for name in [name for name in os.environ if name.startswith(_WIRE_UP_PREFIXES)]:
        del os.environ[name]


def load_mpi() -> Any:
    """The module that wraps MPI, started."""
    if _is_typed_at_slurm_terminal():
        _start_alone()
    if _whole_variable("MPI_LOCALNRANKS") > len(allowed_cores()):
        # MPICH's ranks spin while they wait, which starves the others when cores are short.
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "200")
    try:
        from pdlandau.parallel import mpi
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"MPI: no library could be loaded ({str(error).splitlines()[0]}). Load your site's "
            "MPI module, or install one with `pip install mpich`."
        ) from None
    return mpi


def bundled_mpirun() -> str | None:
    """The launcher beside this Python, which matches the MPI library installed with it."""
    beside = Path(sys.executable).with_name("mpirun")
    return str(beside) if beside.exists() else None


def start_ranks(comm: Any = None) -> Ranks:
    """The ranks of a communicator; by default all that were launched."""
    mpi = load_mpi()
    variables = _MPIRUN_VARIABLES if _is_under_slurm_terminal() else _SIZE_VARIABLES
    launched = next((name for name in variables if _whole_variable(name) > 1), None)
    _, world_size = mpi.world()
    expects_one_world = comm is None and not os.environ.get(INDEPENDENT_TASKS)
    if expects_one_world and launched and world_size == 1:
        raise InputError(
            f"launcher: {launched} is {os.environ[launched]}, but MPI sees one rank, so every "
            f"process would repeat the whole run. The launcher does not match {mpi.library()}. "
            f"Use {bundled_mpirun() or 'its own mpirun'}, or srun --mpi=pmi2 (MPICH) "
            "or --mpi=pmix (Open MPI). If the tasks are meant to be separate runs, set "
            f"{INDEPENDENT_TASKS}=1."
        )
    ranks: Ranks = mpi.MpiRanks(comm)
    return ranks


def allowed_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def wanted_threads() -> int | None:
    """What the environment asks for."""
    return next(filter(None, map(_whole_variable, _THREAD_VARIABLES)), None)


def fit_threads(wanted: int | None, ranks: Ranks) -> int:
    """As many threads as are wanted, but no more than any rank's share of its cores."""
    mask = np.zeros(_MOST_CORES)
    mask[[core % _MOST_CORES for core in allowed_cores()]] = 1.0
    ranks_per_core = np.maximum(ranks.from_host(mask).sum(axis=0), 1.0)
    share = (mask / ranks_per_core).sum()
    whole_cores = math.floor(share + _SHARE_ROUND_OFF)
    own = min(wanted or wanted_threads() or 1, whole_cores)
    least = int(ranks.from_all(np.array([float(own)])).min())
    return max(least, 1)

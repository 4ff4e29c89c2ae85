"""The entry point: prepare the process, run one command, and turn its failures into exit codes."""

import importlib
import os
import sys
import time
import warnings
from collections.abc import Sequence

from pdlandau.cli.arguments import build_parser
from pdlandau.errors import ExpansionWarning, PdlandauError, StoppedEarly, on_command_line
from pdlandau.simulation.console import printable
from pdlandau.simulation.stopping import StopRequest

_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
_RESUMABLE_COMMANDS = ("run", "converge", "paper")
# Some launchers kill the job at the first exit, so the other ranks give rank 0 time to speak.
_GRACE_SECONDS = 1
_INTERRUPTED = 130  # The shell's code for SIGINT.


def is_first_process() -> bool:
    """Whether this process speaks for the job. It must also be known before MPI has started."""
    if mpi := sys.modules.get("pdlandau.parallel.mpi"):
        rank, size = mpi.world()
        if size > 1 or os.environ.get("PDLANDAU_INDEPENDENT_TASKS"):
            return bool(rank == 0)
    for name in _RANK_VARIABLES:
        if name in os.environ:
            return os.environ[name] == "0"
    if "SLURM_STEP_NUM_TASKS" in os.environ:
        return os.environ.get("SLURM_PROCID", "0") == "0"
    return True


@on_command_line()
def main(arguments: Sequence[str] | None = None) -> int:
    started = time.monotonic()
    # Before NumPy loads, or every rank starts a BLAS thread for every core.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # The commands state these errors in their own tables.
    warnings.simplefilter("ignore", ExpansionWarning)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {printable(str(message))}\n"
    try:
        options = build_parser().parse_args(arguments)
        options.stop = StopRequest(getattr(options, "walltime", None), started)
        if options.command in _RESUMABLE_COMMANDS:
            options.stop.listen()  # Already, so that a signal during start-up is not fatal.
        # Every rank pays for each import, so only the chosen command is loaded.
        module = importlib.import_module(f"pdlandau.cli.{options.command}")
        return int(module.command(options) or 0)
    except PdlandauError as error:
        if is_first_process():
            prefix = "" if isinstance(error, StoppedEarly) else "error: "
            print(prefix + printable(str(error)), file=sys.stderr, flush=True)
        else:
            time.sleep(_GRACE_SECONDS)
        return error.exit_code
    except KeyboardInterrupt:
        return _INTERRUPTED
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            print(f"error: {printable(str(error))}", file=sys.stderr)
        return 1

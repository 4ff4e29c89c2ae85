"""Start ``pdlandau run`` under an MPI launcher, as a separate job."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from pdlandau.api import Result
from pdlandau.errors import InputError, PdlandauError
from pdlandau.parallel.launch import bundled_mpirun


def launch_run(
    case: Path, folder: Path, ranks: int, options: Sequence[str], launcher: str | None = None
) -> Result:
    """Run a case afresh, with one thread a rank."""
    command = shlex.split(launcher) if launcher else [bundled_mpirun() or "mpirun", "-n"]
    if not shutil.which(command[0]):
        raise InputError(
            f"launcher: {command[0]} was not found. Load an MPI module, or give --launcher."
        )
    command += [
        str(ranks),
        sys.executable,
        "-m",
        "pdlandau",
        "run",
        str(case.absolute()),
        f"--output={folder}",
        "--overwrite",
        "--threads=1",
    ]
    job = subprocess.run(
        [*command, *options],
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        env=os.environ,
    )
    if job.returncode:
        kind = InputError if job.returncode == InputError.exit_code else PdlandauError
        raise kind(
            f"the run on {ranks} ranks ended with {job.returncode}: "
            f"{job.stderr.strip().removeprefix('error: ')}"
        )
    return Result(folder)

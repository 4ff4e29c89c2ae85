"""Start ``pdlandau run`` under an MPI launcher, as a separate job."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from pdlandau.analysis.result import Result
from pdlandau.errors import InputError, PdlandauError


def default_launcher() -> list[str]:
    """The mpirun of this environment, since another library's would split the job."""
    beside = Path(sys.executable).with_name("mpirun")
    return [str(beside) if beside.exists() else "mpirun", "-n"]


def launch_run(
    case: Path, folder: Path, ranks: int, options: Sequence[str], launcher: str | None = None
) -> Result:
    """Run a case afresh, with one thread a rank."""
    command = shlex.split(launcher) if launcher else default_launcher()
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

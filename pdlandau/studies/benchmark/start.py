"""What a new user waits for: the README's case from the command line, and its report."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from pdlandau.parallel.launch import bundled_mpirun
from pdlandau.studies.benchmark.timing import timed
from pdlandau.studies.benchmark.workload import Table, Workload

CASE = Path(__file__).with_name("readme.toml")
_QUICK = ["--set=time.end=0.01"]


def _seconds(arguments: list[str], cache: Path, ranks: int = 1) -> str:
    launcher = [bundled_mpirun() or "mpirun", "-n", str(ranks)] if ranks > 1 else []
    job = functools.partial(
        subprocess.run,
        [*launcher, sys.executable, "-m", "pdlandau", *arguments],
        env=os.environ | {"PDLANDAU_CACHE_DIR": str(cache)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=True,
    )
    return f"{timed(job)[1]:.1f}"


def start(workload: Workload) -> Table:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        output = str(folder / "output")
        run = ["run", str(CASE), "-o", output, "--overwrite", *_QUICK * workload.quick]
        return [
            ["the README's case, on 2 ranks", "seconds"],
            ["with no kernel compiled", _seconds(run, folder / "cold", 2)],
            ["pdlandau compile", _seconds(["compile"], folder / "installed")],
            ["the first run after that", _seconds(run, folder / "installed", 2)],
            ["its report", _seconds(["report", output], folder / "installed")],
        ]

"""Speed-up and efficiency, from runs on different numbers of cores."""

import math
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdlandau.api import Result
from pdlandau.case.reading import differences
from pdlandau.case.schema import Case
from pdlandau.errors import InputError, PdlandauError
from pdlandau.parallel.launch import bundled_mpirun
from pdlandau.report.drawing import finish, panels, save
from pdlandau.report.tables import Columns, write_columns
from pdlandau.storage.folder import Folder

_ONE_OFF_PHASES = (
    "compile",
    "set-up",
    "picking counts",
    "choosing modes",
    "output",
    "error estimate",
)
_MOST_TICKS = 6


def launch_run(
    case: Path, folder: Path, ranks: int, options: Sequence[str], launcher: str | None = None
) -> Result:
    """Run a case afresh, as a separate job under an MPI launcher, with one thread a rank."""
    command = shlex.split(launcher) if launcher else [bundled_mpirun() or "mpirun", "-n"]
    if not shutil.which(command[0]):
        raise InputError(
            f"launcher: {command[0]} was not found. Load an MPI module, or give --launcher."
        )
    command += [str(ranks), sys.executable, "-m", "pdlandau", "run", str(case.absolute())]
    command += [f"--output={folder}", "--overwrite", "--threads=1", *options]
    job = subprocess.run(
        command, capture_output=True, text=True, stdin=subprocess.DEVNULL, env=os.environ
    )
    if job.returncode:
        kind = InputError if job.returncode == InputError.exit_code else PdlandauError
        raise kind(
            f"the run on {ranks} ranks ended with {job.returncode}: "
            f"{job.stderr.strip().removeprefix('error: ')}"
        )
    return Result(folder)


class Timing(NamedTuple):
    cores: int
    node_groups: int
    particles: int
    work: float  # In any unit that is proportional to the arithmetic.
    seconds: float  # Of one evaluation.
    talk: float  # The share of that spent communicating and waiting.


def work_exponent(case: Case) -> int:
    """The power of the particle count that the work grows with."""
    gamma = case.collision.gamma if case.collision else None
    maxwell = gamma is not None and gamma.is_constant and bool(gamma({}) == 0)
    return 2 if case.scheme.sums_all_pairs(maxwell) else 1


def timing_of(result: Result) -> Timing:
    layout = result.progress.layout
    particles = sum(result.progress.counts)
    means = {
        phase: mean
        for phase, (_, mean, _) in result.progress.timings.items()
        if phase not in _ONE_OFF_PHASES
    }
    total = sum(means.values())
    return Timing(
        cores=layout["ranks"] * layout["threads"],
        node_groups=layout["node_groups"],
        particles=particles,
        work=float(particles) ** work_exponent(result.case),
        seconds=total / result.evaluations,
        talk=(means["communication"] + means["waiting"]) / total,
    )


def weak_settings(case: Case, factor: float) -> Iterator[str]:
    """The counts at which the work is ``factor`` times as large."""
    for member in case.particle_members:
        if any(datum.kind == "file" for datum in member.data.values()):
            raise InputError(
                f"{member.prefix}initial.kind: a particle file fixes the count. Weak scaling "
                "needs another kind."
            )
        count = round((member.particles.count or 0) * factor ** (1 / work_exponent(case)))
        yield f"{member.prefix}particles.count={count}"


def _may_differ(key: str) -> bool:
    """Between the runs of one study."""
    return key.endswith(("count", "epsilon", "title")) or key.startswith(("time.", "output."))


def collect(paths: Sequence[Path]) -> list[Timing]:
    """From output folders, or from folders that hold them."""
    folders = [
        each for path in paths for each in (path, *sorted(path.glob("*"))) if Folder(each).states()
    ]
    if len(folders) < 2:
        raise InputError(
            f"{paths[0]}: fewer than two runs were found. Give the output folders of a study, or "
            "their parent."
        )
    results = [Result(folder) for folder in folders]
    for result in results:
        for key, _, _ in differences(results[0].case, result.case):
            if not _may_differ(key):
                raise InputError(
                    f"{result.folder}: its {key} differs from that of {results[0].folder}. "
                    "Collect runs of one case."
                )
    return [timing_of(result) for result in results]


def _efficiencies(timings: list[Timing]) -> list[float]:
    rates = [timing.work / timing.seconds / timing.cores for timing in timings]
    return [rate / rates[0] for rate in rates]


def plot(series: dict[str, list[Timing]], title: str, path: Path) -> None:
    figure, ((left, right),) = panels(1, 2, title)
    for name, timings in series.items():
        cores = np.array([timing.cores for timing in timings])
        efficiencies = np.array(_efficiencies(timings))
        left.loglog(cores, efficiencies * cores / cores[0], "o-", label=name, base=2)
        right.semilogx(cores, 100 * efficiencies, "o-", base=2)
    left.plot(cores, cores / cores[0], ":", color="grey", label="ideal")
    right.set_ylim(0, max(105, right.get_ylim()[1]))
    for axes, name in ((left, "speed-up"), (right, "efficiency (%)")):
        axes.set_xticks(cores[:: math.ceil(len(cores) / _MOST_TICKS)])
        axes.xaxis.set_major_formatter("{x:g}")
        finish(axes, "cores", name)
    left.yaxis.set_major_formatter("{x:g}")
    save(figure, path)


def tabulate(timings: list[Timing], path: Path) -> list[list[str]]:
    """Write the table, and return it as text."""
    cores, node_groups, particles, _, seconds, talk = zip(*timings, strict=True)
    efficiencies = _efficiencies(timings)
    columns: Columns = {
        "cores": (cores, ","),
        "node groups": (node_groups, ","),
        "particles": (particles, ","),
        "seconds per evaluation": (seconds, ".4g"),
        "speed-up": (np.multiply(efficiencies, cores) / cores[0], ".2f"),
        "efficiency": (efficiencies, ".0%"),
        "communication and waiting": (talk, ".0%"),
    }
    return write_columns(path, columns)

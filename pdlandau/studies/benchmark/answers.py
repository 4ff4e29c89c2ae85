"""The time to a right answer: whole runs of real plasmas, against their known temperatures.

plasmas.json and open.json come from a grid solver of the unregularized equation (splines in speed,
Legendre modes in pitch, Rosenbluth potentials). It agrees with the NRL formulary's isotropization
rate to 1e-4, and with PETSc's Landau solver to 0.03 %.
"""

import copy
import cProfile
import functools
import itertools
import json
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import is_jitted

from pdlandau.api import Result, run_case
from pdlandau.errors import PdlandauWarning
from pdlandau.report.drawing import finish, panels, save
from pdlandau.simulation.driver import RunOptions
from pdlandau.studies.benchmark.timing import fastest, timed
from pdlandau.studies.benchmark.workload import COULOMB, Table, Workload

REFERENCES = json.loads(Path(__file__).with_name("plasmas.json").read_text("utf-8"))
OPEN_REFERENCES = json.loads(Path(__file__).with_name("open.json").read_text("utf-8"))
# Each species' particles. Ions among electrons stay Maxwellian, and need fewer.
_COUNTS = {
    "anisotropic_hydrogen": [[200], [500], [2000], [8000]],
    "deuterium_tritium": [[200, 200], [500, 500], [1000, 1000], [2000, 2000], [8000, 8000]],
    "electron_deuterium": [[500, 250], [1000, 250], [2000, 2000]],
    "carbon_beam": [[250, 250], [500, 500], [2000, 2000]],
    "alpha_slowing_down": [[500], [2000]],
    "proton_beam": [[250], [2000]],
    "runaway": [[500], [2000]],
    "ring": [[500], [2000]],
    "slowing_down": [[500], [2000]],
}
_SMALL_COUNT = 500
_SMALL_CASES = ("anisotropic_hydrogen", "deuterium_tritium")
_STUDY = {
    "uncertain": {"log": {"distribution": "uniform", "lower": 14, "upper": 18, "order": 15}},
    "plasma": {"coulomb_log": "log"},
}
# Of PETSc's Landau solver: its time loop alone, axisymmetric, and tuned against the answer.
_PETSC_BASELINES = {
    "anisotropic_hydrogen": 0.0062,
    "deuterium_tritium": 0.055,
    "electron_deuterium": 0.61,
}
_NODE_LADDER = (256, 200, 128, 100)
_NODES = 32
_WANTED_MISS = 0.005
_QUICK_SHORTENING = 300
_BUDGET = 2.0  # Seconds. A run that is shorter is repeated.


def _case(name: str, counts: list[int]) -> dict[str, Any]:
    case: dict[str, Any] = copy.deepcopy(REFERENCES[name]["case"])
    for species, count in zip(case["species"].values(), counts, strict=False):
        species["particles"] = {"count": count}
    return case


def _solve(case: dict[str, Any], folder: str) -> Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PdlandauWarning)  # Some counts are too small on purpose.
        return run_case(case, folder, RunOptions(overwrite=True, threads=1))


def _warm_run(case: dict[str, Any], folder: str) -> tuple[Result, float]:
    """The result, and its seconds."""
    result, seconds = timed(lambda: _solve(case, folder))
    if seconds < _BUDGET or result.progress.timings["compile"][0] > 0:
        seconds = fastest(lambda: _solve(case, folder), _BUDGET)
    return result, seconds


def _miss(result: Result, name: str) -> float:
    """The largest error in any temperature at the snapshots, over the largest change."""
    error = change = 0.0
    for species, known in REFERENCES[name]["expected"].items():
        expected = np.transpose([known["perpendicular"], known["perpendicular"], known["parallel"]])
        found = [result.statistic("temperature", t, species).mean for t in result.times]
        error = max(error, np.abs(found - expected).max())
        change = max(change, np.abs(expected - expected[0]).max())
    return error / change


def answer(workload: Workload) -> Table:
    unit = workload.baseline(COULOMB).seconds
    figure, ((axes,),) = panels(1, 1)
    figure.set_size_inches(6, 4.4)
    rows = [["plasma", "particles", "miss", "estimated", "evaluations", "seconds", "baselines"]]
    for name, ladder in _COUNTS.items():
        points = []
        for counts in ladder[:1] if workload.quick else ladder:
            with tempfile.TemporaryDirectory() as folder:
                result, seconds = _warm_run(_case(name, counts), folder)
                miss = _miss(result, name)
            points.append((seconds, 100 * miss))
            errors = [f"{miss:.2%}", f"{result.particle_error:.2%}"]
            costs = [f"{result.evaluations:,}", f"{seconds:.3g}", f"{seconds / unit:.2g}"]
            rows.append([name, "+".join(map(str, counts)), *errors, *costs])
        axes.loglog(*np.transpose(points), "o-", label=name.replace("_", " "))
    finish(axes, "seconds for the whole run", "miss, %", "one core; the count grows along a line")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3, fontsize="small")
    workload.folder.mkdir(parents=True, exist_ok=True)
    save(figure, workload.folder / "answer.png")
    return rows


def _least_counts(name: str, folder: str) -> list[int]:
    """Each species in turn goes down the ladder for as long as the wanted miss is met."""
    counts = [_NODE_LADDER[0]] * len(REFERENCES[name]["expected"])
    for species in range(len(counts)):
        for rung in _NODE_LADDER[1:]:
            fewer = [*counts[:species], rung, *counts[species + 1 :]]
            if _miss(_solve(_case(name, fewer), folder), name) > _WANTED_MISS:
                break
            counts = fewer
    return counts


def node(workload: Workload) -> Table:
    """What one node of an uncertain run costs, beside PETSc's time loop for one plasma."""
    unit = workload.baseline(COULOMB).seconds
    rows = [["a node of", "particles", "miss", "seconds", "baselines", "PETSc's"]]
    for name, petsc in list(_PETSC_BASELINES.items())[: 1 if workload.quick else None]:
        with tempfile.TemporaryDirectory() as folder:
            counts = _least_counts(name, folder)
            case = _case(name, counts)
            miss = _miss(_solve(case, folder), name)
            log = case["plasma"]["coulomb_log"]
            law = {"distribution": "uniform", "lower": log - 2, "upper": log + 2}
            case["uncertain"] = {"log": law | {"order": _NODES - 1}}
            case["plasma"]["coulomb_log"] = "log"
            seconds = _warm_run(case, folder)[1] / _NODES
        costs = [f"{seconds:.3g}", f"{seconds / unit:.2g}", f"{petsc:g}"]
        rows.append([name, "+".join(map(str, counts)), f"{miss:.2%}", *costs])
    return rows


def source(workload: Workload) -> Table:
    """A steady source of alphas, and the same run ten times as long."""
    unit = workload.baseline(COULOMB).seconds
    rows = [["alpha_source, to", "particles", "evaluations", "seconds", "baselines", "peak MB"]]
    case = copy.deepcopy(OPEN_REFERENCES["alpha_source"]["case"])
    first = case["time"]["end"] / (_QUICK_SHORTENING if workload.quick else 1)
    for end in (first / _QUICK_SHORTENING, first, 10 * first):  # The first run compiles.
        with tempfile.TemporaryDirectory() as folder:
            posed = case | {"time": {"end": end}, "output": {}}
            result, seconds = timed(functools.partial(_solve, posed, folder))
        sizes = [f"{result.progress.counts[0]:,}", f"{result.evaluations:,}"]
        costs = [
            f"{seconds:.3g}",
            f"{seconds / unit:.2g}",
            f"{result.progress.peak_bytes / 1e6:.0f}",
        ]
        rows += [[f"{end:g} s", *sizes, *costs]] if end >= first else []
    return rows


def _kernel_seconds(case: dict[str, Any], folder: str) -> float:
    """A profiler slows Python down, but not what is compiled."""
    with cProfile.Profile() as profiler:
        _solve(case, folder)
    modules = [module for name, module in sys.modules.items() if name.startswith("pdlandau.")]
    members = [member for module in modules for member in vars(module).values()]
    kernels = {member.__code__ for member in members if is_jitted(member)}
    return sum(entry.inlinetime for entry in profiler.getstats() if entry.code in kernels)


def overhead(workload: Workload) -> Table:
    rows = [[f"{_SMALL_COUNT} particles a species", "nodes", "symmetry", "seconds", "in kernels"]]
    studies = [{}] if workload.quick else [{}, _STUDY]
    for name, study, symmetry in itertools.product(_SMALL_CASES, studies, (False, True)):
        case = _case(name, [_SMALL_COUNT] * 2) | study | {"scheme": {"symmetry": symmetry}}
        with tempfile.TemporaryDirectory() as folder:
            result, seconds = _warm_run(case, folder)
            share = _kernel_seconds(case, folder) / seconds
        used = "used" if symmetry else "off"
        rows.append([name, f"{result.node_count}", used, f"{seconds:.3g}", f"{share:.0%}"])
    return rows

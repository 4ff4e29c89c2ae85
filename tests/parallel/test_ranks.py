"""Jobs on several ranks, started as users start them."""

import os
import sys

import pytest
from support import ROOT, cli, euler, execute, small_case, write_case

import pdlandau
from pdlandau.parallel.launch import allowed_cores, fit_groups, fit_threads
from pdlandau.parallel.ranks import Ranks


@pytest.mark.writes_in_parallel
@pytest.mark.parametrize("ranks", [2, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 5))])
def test_the_collective_suite(ranks, tmp_path):
    suite = ROOT / "tests" / "parallel" / "collective_suite.py"
    command = [
        sys.executable,
        "-m",
        "mpi4py",
        "-m",
        "pytest",
        "-x",
        "-q",
        "--with-mpi",
        "-p",
        "no:cacheprovider",
        suite,
    ]
    done = execute(command, ranks=ranks, env={"SHARED_FOLDER": str(tmp_path)}, cwd=ROOT)
    assert "skipped" not in done.stdout


def test_groups_of_several_ranks_agree_with_one_rank(run, tmp_path):
    case = small_case(scheme__summation="mesh", particles__count=601, time=euler(1e-3, 1e-3))
    cli("run", write_case(tmp_path, case), "-o", tmp_path / "out", "--node-groups", 2, ranks=4)
    found = pdlandau.load(tmp_path / "out")
    assert found.progress.layout["node_groups"] == 2
    assert abs(found.coefficients(1e-3) - run(case).coefficients(1e-3)).max() < 1e-12


def test_bad_input_is_reported_once(tmp_path):
    case = write_case(tmp_path, small_case(collision__gama=1))
    for arguments, message in (([], "collision.gama"), (["--walltime", "soon"], "--walltime")):
        done = cli("run", case, *arguments, ranks=3, code=2, cwd=tmp_path)
        assert done.stderr.count("error:") == done.stderr.count(message) == 1
    assert list(tmp_path.iterdir()) == [case]


@pytest.mark.writes_in_parallel
def test_a_failure_on_one_rank_ends_them_all(tmp_path):
    script = f"""
import pdlandau
from mpi4py import MPI
from pdlandau.simulation.galerkin import GalerkinSystem
if MPI.COMM_WORLD.rank == 1:
    GalerkinSystem.evaluate = lambda *_: 1 / 0
pdlandau.run({small_case()!r}, "out")
"""
    done = execute([sys.executable, "-c", script], ranks=2, code=1, cwd=tmp_path)
    assert "rank 1 failed" in done.stderr
    assert "ZeroDivisionError" in done.stderr


@pytest.mark.parametrize("variable", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_a_foreign_launcher_is_refused(variable, tmp_path):
    case = write_case(tmp_path, small_case())
    done = cli("run", case, env={variable: "4"}, code=2, cwd=tmp_path)
    assert variable in done.stderr
    assert "mpirun" in done.stderr
    assert list(tmp_path.iterdir()) == [case]
    cli("run", case, env={variable: "4", "PDLANDAU_INDEPENDENT_TASKS": "1"}, cwd=tmp_path)


def test_ranks_times_threads_never_exceed_the_cores(tmp_path, monkeypatch):
    cores = len(allowed_cores())
    cli(
        "run",
        write_case(tmp_path, small_case()),
        "-o",
        tmp_path,
        ranks=2,
        env={"OMP_NUM_THREADS": "999", "SLURM_NTASKS": "9"},
    )
    assert pdlandau.load(tmp_path).progress.layout["threads"] == max(cores // 2, 1)
    assert fit_threads(999, Ranks()) == cores
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        monkeypatch.delenv(name, raising=False)
    assert fit_threads(None, Ranks()) == 1


def test_no_library_starts_a_pool_of_threads(tmp_path):
    script = (
        "import sys, threadpoolctl; from pdlandau.cli.main import main; main(sys.argv[1:]); "
        "print({p['num_threads'] for p in threadpoolctl.threadpool_info()})"
    )
    done = execute(
        [sys.executable, "-c", script, "run", write_case(tmp_path, small_case())],
        cwd=tmp_path,
        env={"OPENBLAS_NUM_THREADS": str(os.cpu_count())},
    )
    assert done.stdout.splitlines()[-1] == "{1}"


def test_node_groups_are_fitted():
    assert [fit_groups("auto", *job) for job in ((2, 4), (1024, 961), (8, 1), (6, 4))] == [
        2,
        1024,
        1,
        2,
    ]
    with pytest.raises(pdlandau.InputError, match="does not divide"):
        fit_groups(2, 3, 4)

"""Jobs on several ranks, started as users start them."""

import itertools
import os
import socket
import sys

import pytest
from support import ROOT, cli, euler, execute, program, small_case, write_case

import pdlandau
from pdlandau.parallel.launch import allowed_cores, fit_threads
from pdlandau.parallel.layout import group_choices, plan_turns
from pdlandau.parallel.ranks import Ranks


@pytest.mark.writes_in_parallel
@pytest.mark.parametrize(
    ("ranks", "chosen"),
    [
        (2, "test_node_groups_agree or bounded_pieces or resumes"),
        pytest.param(2, "test", marks=pytest.mark.slow),
        pytest.param(3, "test", marks=pytest.mark.slow),
        # Few, since ranks that outnumber the cores are slow.
        pytest.param(5, "test_node_groups_agree or mesh or resumes", marks=pytest.mark.slow),
    ],
)
def test_the_collective_suite(ranks, chosen, tmp_path):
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
        f"-k={chosen}",
        "-p",
        "no:cacheprovider",
        suite,
    ]
    shared = {"SHARED_FOLDER": str(tmp_path)}
    done = execute(command, seconds=600, ranks=ranks, env=shared, cwd=ROOT)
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
from pdlandau.system.sweep import GalerkinSystem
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
    jobs = ((2, 4), (2, 3), (1024, 961), (8, 1), (6, 3))
    assert [group_choices("auto", *job)[0] for job in jobs] == [2, 2, 1024, 1, 3]
    with pytest.raises(pdlandau.InputError, match="does not divide"):
        group_choices(2, 3, 4)


def test_nodes_that_are_left_over_are_shared():
    assert plan_turns(3, 2, 2) == (2, 1)
    assert plan_turns(136, 64, 64) == (64, 64, 8)
    for nodes, size in itertools.product(range(1, 70), (1, 2, 6, 7, 12, 64)):
        turns = plan_turns(nodes, size, size)
        assert sum(turns[:-1]) < nodes <= sum(turns)
        assert all(size % groups == 0 for groups in turns)


def test_a_host_that_does_not_see_the_folder_is_named_before_anything_is_lost(run, tmp_path):
    folder = run(small_case()).folder
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    (tmp_path / "elsewhere").mkdir()
    job = program("run", write_case(tmp_path, small_case()), "-o", folder.name, "--overwrite")
    done = execute([*job, ":", "-n", 1, "-wdir", "elsewhere", *job], ranks=1, code=2, cwd=tmp_path)
    assert done.stderr.count(f"the ranks on {socket.gethostname()} do not see") == 1
    assert before == {path.name: path.read_bytes() for path in folder.iterdir()}

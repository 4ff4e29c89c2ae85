"""Settings and systems that other sites have."""

import importlib.metadata
import re
import sys

import pytest
from packaging.requirements import Requirement
from support import ROOT, cli, euler, execute, small_case, write_case

import pdlandau
from pdlandau.compiled import internals
from pdlandau.parallel import memory

GIB = 2**30


@pytest.mark.parametrize("value", ["", "4,2"])
def test_any_value_of_omp_num_threads_runs(value, tmp_path):
    case = small_case(scheme__summation="mesh", time=euler(1e-3, 1e-3))
    cli("run", write_case(tmp_path, case), "-o", tmp_path / "out", env={"OMP_NUM_THREADS": value})
    assert pdlandau.load(tmp_path / "out").finished


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE", "CPUS_PER_TASK"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "HIERARCHY", tmp_path)

    def create(membership, limits):
        (tmp_path / "membership").write_text(membership)
        for name, limit in limits.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{limit}\n")

    return create


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/\n", {"memory.max": GIB}),
        ("0::/job/step\n", {"job/step/memory.max": GIB, "job/memory.max": 2 * GIB}),
        ("0::/job/step\n", {"job/step/memory.max": "max", "job/memory.max": GIB}),
        (
            "5:cpu,cpuacct:/other\n4:memory:/job/step\n0::/\n",
            {
                "memory/job/step/memory.limit_in_bytes": 2**63 - 4096,
                "memory/job/memory.limit_in_bytes": GIB,
                "memory/other/memory.limit_in_bytes": 1,
            },
        ),
        ("4:memory:/unseen/by/a/container\n", {"memory/memory.limit_in_bytes": GIB}),
    ],
    ids=["container", "own", "parent", "version 1", "version 1 in a container"],
)
def test_the_least_limit_of_a_control_group_counts(membership, limits, control_groups):
    control_groups(membership, limits)
    assert memory.host_bytes(ranks=1) == GIB


@pytest.mark.parametrize(
    "variables",
    [
        {"MEM_PER_NODE": "1024"},
        {"MEM_PER_CPU": "256", "CPUS_ON_NODE": "4"},
        {"MEM_PER_CPU": "256", "CPUS_PER_TASK": "2"},
        {"MEM_PER_CPU": "512", "MEM_PER_NODE": "0"},
    ],
)
def test_slurms_memory_limit_counts(variables, control_groups, monkeypatch, run):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert memory.host_bytes(ranks=2) == GIB
    with pytest.raises(pdlandau.InputError, match="memory on this host"):
        run(small_case(particles__count=10**6))


def test_mpi_is_asked_for_funneled_threads_also_in_the_shell_of_srun(tmp_path):
    script = f"""
import pdlandau
pdlandau.run({small_case()!r}, "out")
from mpi4py import MPI
assert MPI.Query_thread() == MPI.THREAD_FUNNELED
"""
    shell = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "1"}
    execute([sys.executable, "-c", script], cwd=tmp_path, env=shell)
    others = shell | {"SLURM_PROCID": "1"}
    refused = execute([sys.executable, "-c", script], cwd=tmp_path, env=others, code=1)
    assert "MPI sees one rank" in refused.stderr


def test_reading_needs_nothing_that_windows_lacks(run):
    script = """
import builtins, os, signal, sys
del signal.SIGUSR1, os.getuid, os.sched_getaffinity, os.posix_fallocate
plain = builtins.__import__
def restricted(name, scope=None, *rest, **options):
    is_ours = (scope or {}).get("__name__", "").startswith("pdlandau")
    if name == "mpi4py" or (is_ours and name in ("resource", "fcntl", "pwd")):
        raise ImportError(name)
    return plain(name, scope, *rest, **options)
builtins.__import__ = restricted
import pdlandau
from pdlandau.cli.main import main
assert pdlandau.load(sys.argv[1]).finished
sys.exit(main(["report", sys.argv[1]]))
"""
    folder = run(small_case()).folder
    execute([sys.executable, "-c", script, folder])
    assert (folder / "report.html").stat().st_size


def test_numbas_internals_are_used_in_one_place():
    users = [
        path.name
        for path in (ROOT / "pdlandau").rglob("*.py")
        if re.search(r"numba\.core|\._cache\b|\b_nrt\b", path.read_text("utf-8"))
    ]
    assert users == ["internals.py"]


def test_a_numba_with_another_cache_only_costs_a_warning():
    with pytest.warns(pdlandau.PdlandauWarning, match="each run compiles"):
        assert internals.to_bytes(object()) is None
    with pytest.warns(pdlandau.PdlandauWarning, match="each run compiles"):
        assert internals.from_bytes(b"", object()) is None


def installed_with(name):
    """The package, and all that it requires without extras."""
    found = {name}
    for requirement in map(Requirement, importlib.metadata.requires(name) or []):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            found |= installed_with(requirement.name)
    return found


def test_the_default_install_holds_nothing_under_the_gpl():
    packages = installed_with("pdlandau")
    assert {"scipy", "llvmlite"} <= packages
    for name in packages:
        about = importlib.metadata.metadata(name)
        classifiers = [each for each in about.get_all("Classifier", []) if "License ::" in each]
        # The older field may hold whole licences, those of the compilers' run-times among them.
        first_line = about.get("License", "").partition("\n")[0]
        stated = " ".join([about.get("License-Expression", ""), first_line, *classifiers])
        assert not re.search("GPL|General Public", stated), name

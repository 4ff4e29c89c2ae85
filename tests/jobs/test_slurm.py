"""Every script in jobs/, submitted to a real SLURM."""

import re
import sys
from pathlib import Path

import pytest
from jobs.cluster import running_cluster
from support import ROOT, assert_same_files, cli, euler, execute, small_case, wait_for, write_case

import pdlandau
from pdlandau.parallel.launch import allowed_cores

pytestmark = pytest.mark.slurm


@pytest.fixture(scope="module")
def cluster():
    with running_cluster() as environment:
        yield environment | {
            "PDLANDAU": str(Path(sys.executable).with_name("pdlandau")),
            "COUNT": "60",
        }


class Queue:
    def __init__(self, environment, folder):
        self.environment, self.folder = environment, folder

    def __call__(self, *command):
        return execute(command, env=self.environment, cwd=self.folder).stdout.strip()

    def submit(self, script, *arguments, options=("--ntasks=2",)):
        return self("sbatch", "--parsable", *options, f"jobs/{script}.sbatch", *arguments)

    def finish(self, job):
        wait_for(lambda: not self("squeue", "-h", "-j", job))
        log = "".join(path.read_text() for path in self.folder.glob("slurm-*.out"))
        assert set(re.findall(r"JobState=(\w+)", self("scontrol", "show", "job", job))) == {
            "COMPLETED"
        }, log
        return log


@pytest.fixture
def queue(cluster, tmp_path):
    (tmp_path / "jobs").symlink_to(ROOT / "jobs")
    write_case(tmp_path, small_case())
    return Queue(cluster, tmp_path)


def test_a_run_checkpoints_and_requeues_itself(queue, tmp_path):
    case = write_case(tmp_path, small_case(uncertain__z__order=3, time=euler(1e-4, 0.5)))
    job = queue.submit("run", case)
    wait_for((tmp_path / "output/case/snapshot_0000.h5").exists)
    queue("scancel", "--signal=USR1", job)  # What --signal does ahead of the time limit.
    wait_for(lambda: queue("squeue", "-h", "-o", "%T", "-j", job) in ("PENDING", ""))
    # Skip the two minutes' hold, but not the second in which the old credential was revoked.
    queue("scontrol", "update", f"jobid={job}", "StartTime=now+4")
    log = queue.finish(job)
    assert "stopped by" in log
    assert "resuming from" in log
    assert "Restarts=1" in queue("scontrol", "show", "job", job)
    cli("run", case, "-o", tmp_path / "unbroken", ranks=2)
    assert_same_files(tmp_path / "unbroken", tmp_path / "output/case")


def test_the_hybrid_run(queue, tmp_path):
    for ranks in (1, 2):
        queue.finish(
            queue.submit(
                "hybrid",
                "case.toml",
                "--output",
                ranks,
                options=[f"--ntasks={ranks}", "--cpus-per-task=2"],
            )
        )
        layout = pdlandau.load(tmp_path / str(ranks)).progress.layout
        assert (layout["ranks"], layout["threads"]) == (
            ranks,
            max(min(2, len(allowed_cores()) // ranks), 1),
        )


def test_the_sweep(queue, tmp_path):
    queue.finish(queue.submit("sweep", "case.toml"))
    results = [pdlandau.load(folder) for folder in (tmp_path / "output/sweep").iterdir()]
    assert sorted(result.parameters.gamma[0] for result in results if result.finished) == [
        -3,
        -2,
        -1,
        0,
    ]


@pytest.mark.parametrize(("kind", "counts"), [("strong", ["101", "101"]), ("weak", ["60", "120"])])
def test_the_scaling_studies(kind, counts, queue, tmp_path):
    job = queue.submit(f"{kind}_scaling", "case.toml")
    queue.finish(job)
    rows = [
        line.split(",")
        for line in (tmp_path / f"output/{kind}-{job}/{kind}.csv").read_text().splitlines()[1:]
    ]
    assert [(row[0], row[2]) for row in rows] == list(zip("12", counts, strict=True))


def test_the_array_of_test_3(queue, tmp_path):
    queue.finish(queue.submit("paper_test3", "--quick", options=["--ntasks=2", "--array=0-2%1"]))
    for name in ("uniform", "beta25", "beta52"):
        assert "holds" in (tmp_path / f"output/paper-test3/claims_{name}.csv").read_text()


def test_srun_without_mpi_support_is_refused(queue, tmp_path):
    queue.environment = queue.environment | {"SLURM_MPI_TYPE": "none"}
    job = queue.submit("run", "case.toml")
    wait_for(lambda: not queue("squeue", "-h", "-j", job))
    assert (tmp_path / f"slurm-{job}.out").read_text().count("MPI sees one rank") == 1
    assert not (tmp_path / "output").exists()


@pytest.mark.parametrize("wire_up", ["none", "pmi2"])
def test_a_serial_run_in_an_interactive_shell(wire_up, queue, tmp_path):
    shell = f"srun --mpi={wire_up} --ntasks=2 --pty bash --norc"
    (tmp_path / "keys").write_text('"$PDLANDAU" run case.toml -o out\nexit\n')
    queue("sh", "-c", f"script --quiet --return --command '{shell}' /dev/null < keys")
    assert pdlandau.load(tmp_path / "out").progress.layout["ranks"] == 1

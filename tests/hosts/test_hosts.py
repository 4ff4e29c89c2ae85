"""MPI over TCP between several hosts."""

import contextlib
import signal
import subprocess

import numpy as np
import pytest
from hosts.network import NAMES, running_hosts
from support import (
    cli,
    euler,
    execute,
    finish,
    program,
    small_case,
    started,
    wait_for,
    write_case,
)

import pdlandau
from pdlandau.storage.reader import StoredState

pytestmark = pytest.mark.hosts
ADA, BOHR, CURIE = NAMES
STEP = 1e-4
ENDLESS = small_case(time=euler(STEP, 100), scheme__tolerance=0, output__checkpoint_seconds=0.1)


@pytest.fixture
def network(tmp_path):
    with running_hosts(tmp_path) as hosts:
        yield hosts


def test_three_hosts_give_the_results_of_one(network, tmp_path):
    # Four nodes: one for each host, and the last for all three together.
    case = small_case(
        uncertain__z__order=3,
        particles__count=1500,
        scheme__summation="mesh",
        time=euler(1e-3, 2e-3),
    )
    path = write_case(tmp_path, case)
    assert "3, with 1 on this host" in execute(network.job(NAMES, program("info"))).stdout
    execute(network.job(NAMES, program("run", path, "-o", "three")))
    assert network.bytes_sent(CURIE) > 1500 * 16 * 3
    cli("run", path, "-o", tmp_path / "one")
    found, expected = (pdlandau.load(tmp_path / name) for name in ("three", "one"))
    assert found.progress.layout == {"ranks": 3, "threads": 1, "node_groups": 3}
    np.testing.assert_allclose(found.coefficients(2e-3), expected.coefficients(2e-3), atol=1e-12)


def interrupt(job):
    """Ctrl-C, again and again, as a user presses it at a job that hangs."""
    for _ in range(30):
        job.send_signal(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            return job.wait(timeout=1)
    pytest.fail("the job cannot be ended")


@pytest.mark.parametrize("mishap", ["power_off", "cut"])
def test_a_job_that_loses_a_host_resumes_on_the_others(mishap, network, run, tmp_path):
    case = write_case(tmp_path, ENDLESS)
    folder = tmp_path / "out"
    command = program("run", case, "-o", folder, "--resume")
    with started(network.job(NAMES, command)) as job:
        wait_for((folder / "checkpoint.h5").exists)
        getattr(network, mishap)(CURIE)
        interrupt(job)
        if mishap == "cut":  # Its rank lives on, and holds the job's output stream open.
            network.power_off(CURIE)
        # The launcher's exit code is no witness: it counts 0 for the ranks that it kills itself.
        assert "output is in" not in finish(job).stdout
    for path in folder.glob("*.h5"):
        StoredState(path).verify()

    end = (pdlandau.load(folder).progress.steps + 5) * STEP
    done = execute(network.job([BOHR, ADA], [*command, "--set", f"time.end={end}"]))
    assert "resuming from" in done.stdout
    assert "output is in" in done.stdout
    unbroken = run(ENDLESS | {"time": euler(STEP, end)})
    np.testing.assert_allclose(
        pdlandau.load(folder).coefficients(end), unbroken.coefficients(end), atol=1e-12
    )


def test_of_two_jobs_on_different_hosts_one_gets_the_folder(network, tmp_path):
    command = program("run", write_case(tmp_path, ENDLESS), "-o", "out", "--resume")
    with started(network.on(ADA, command)) as first, started(network.on(BOHR, command)) as second:
        jobs = {ADA: first, BOHR: second}
        wait_for(lambda: any(job.poll() is not None for job in jobs.values()))
        (winner,) = (name for name, job in jobs.items() if job.poll() is None)
        (loser,) = (finish(job) for name, job in jobs.items() if name != winner)
        assert loser.returncode == 2
        assert f"on {winner})" in loser.stderr
        wait_for((tmp_path / "out" / "checkpoint.h5").exists)
        assert jobs[winner].poll() is None


def test_a_host_without_the_folder_is_named_at_the_start(network, tmp_path):
    (tmp_path / "scratch").mkdir()
    network.do(CURIE, f"mount -t tmpfs none {tmp_path}/scratch")
    command = program("run", write_case(tmp_path, ENDLESS), "-o", tmp_path / "scratch" / "out")
    done = execute(network.job(NAMES, command), code=2)
    assert done.stderr.count(f"the ranks on {CURIE} do not see") == 1
    assert not list((tmp_path / "scratch" / "out").iterdir())

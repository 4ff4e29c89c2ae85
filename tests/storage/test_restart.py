import fcntl
import itertools
import json
import os
import resource
import shutil
import signal
import sys
import threading
import time

import h5py
import numpy as np
import pytest
from support import (
    DATA,
    assert_same_files,
    cli,
    euler,
    execute,
    finish,
    kill,
    program,
    small_case,
    started,
    stored_arrays,
    two_species,
    wait_for,
    write_case,
)

import pdlandau
from pdlandau import InputError, PdlandauWarning, StoppedEarly, StorageError
from pdlandau.accuracy import companion
from pdlandau.case.reading import from_toml
from pdlandau.simulation.stopping import StopRequest
from pdlandau.storage import lock
from pdlandau.storage.reader import StoredState

TIMES = {"output__times": [0.05]}
CASES = {
    "adaptive": small_case(**TIMES, time__tolerance=1e-8),
    "euler": small_case(**TIMES, time=euler(0.004, 0.1), output__record_every=3),
    "midpoint": small_case(**TIMES, time={"end": 0.1, "method": "midpoint", "step": 0.02}),
    "mesh": small_case(
        **TIMES, scheme__summation="mesh", particles__count=400, uncertain__z__nodes=4
    ),
    "species": two_species(**TIMES),
}
ENDLESS = small_case(time=euler(1e-4, 1e3), output__checkpoint_seconds=0.05)


def damage(path):
    """Flip one bit of the particles."""
    with h5py.File(path) as file:
        offset = file["coefficients"].id.get_offset()
    content = bytearray(path.read_bytes())
    content[offset + 9] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("name", CASES)
def test_a_resumed_run_is_the_unbroken_one(name, run, tmp_path, monkeypatch):
    unbroken, calls, stops = run(CASES[name]), itertools.count(1), 0
    # In the middle of steps, and also before the first has finished.
    monkeypatch.setattr(
        StopRequest,
        "is_due",
        lambda stop: (call := next(calls)) == 2 or (call % 7 == 0 and stop.has_advanced),
    )
    while True:
        try:
            resumed = pdlandau.run(CASES[name], tmp_path / "broken", resume=True)
            break
        except StoppedEarly:
            stops += 1
    assert stops >= 2
    assert resumed.evaluations == unbroken.evaluations
    assert_same_files(unbroken.folder, resumed.folder)


@pytest.mark.writes_in_parallel
def test_the_wall_time_stops_two_ranks_and_they_resume_bit_for_bit(tmp_path):
    case = write_case(tmp_path, CASES["mesh"])
    cli("run", case, "-o", tmp_path / "unbroken", ranks=2)
    assert (
        "--resume"
        in cli(
            "run",
            case,
            "-o",
            tmp_path / "broken",
            "--resume",
            "--walltime",
            "0:00:01",
            ranks=2,
            code=75,
        ).stderr
    )
    cli("run", case, "-o", tmp_path / "broken", "--resume", ranks=2)
    assert_same_files(tmp_path / "unbroken", tmp_path / "broken")


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGUSR1, 2), (signal.SIGTERM, 2), (signal.SIGINT, None)]
)
def test_a_signal_leaves_a_checkpoint(number, ranks, tmp_path):
    case = write_case(tmp_path, ENDLESS | {"output": {}})
    with started(program("run", case, "-o", tmp_path), ranks=ranks) as job:
        wait_for((tmp_path / "snapshot_0000.h5").exists)
        job.send_signal(number)
        done = finish(job)
    assert done.returncode == 75, done.stderr
    assert done.stderr.count("use --resume") == 1
    assert StoredState(tmp_path / "checkpoint.h5").progress.steps > 0 or "t = 0 " in done.stderr


@pytest.mark.writes_in_parallel
def test_sigkill_leaves_whole_files_and_blocks_nothing(tmp_path):
    # A checkpoint after every step, so that most kills land in a write.
    case, reached = write_case(tmp_path, ENDLESS | {"output": {"checkpoint_seconds": 0}}), 0

    def steps():
        return (
            StoredState(tmp_path / "checkpoint.h5").progress.steps
            if (tmp_path / "checkpoint.h5").exists()
            else 0
        )

    for delay in (0.0, 0.013, 0.029):
        with started(program("run", case, "-o", tmp_path, "--resume"), ranks=2) as job:
            wait_for(lambda reached=reached: steps() > reached or job.poll() is not None)
            time.sleep(delay)
            assert job.poll() is None, finish(job).stderr
            kill(job)
        for path in tmp_path.glob("*.h5"):
            StoredState(path).verify()
        reached = steps()
    assert len(list(tmp_path.glob(".*.partial"))) <= 1


def test_a_running_job_keeps_others_out_but_can_be_read(tmp_path):
    case = write_case(tmp_path, ENDLESS)
    with started(program("run", case, "-o", tmp_path)) as job:
        wait_for((tmp_path / "checkpoint.h5").exists)
        for option in ("resume", "overwrite"):
            with pytest.raises(InputError, match="another job is running"):
                pdlandau.run(case, tmp_path, **{option: True})
        first = pdlandau.load(tmp_path)
        assert not first.finished
        assert "unfinished" in cli("report", tmp_path).stdout
        with (tmp_path / "checkpoint.h5").open() as held:
            fcntl.flock(held, fcntl.LOCK_EX)
            seen = pdlandau.load(tmp_path).progress.time
            wait_for(lambda: pdlandau.load(tmp_path).progress.time > seen)
        assert first.velocities(0, {"z": 0.5}).shape == (101, 2)
        assert job.poll() is None


def test_a_lock_from_another_host_holds_only_while_it_beats(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "SILENT_SECONDS", 1.0)
    path, done = tmp_path / lock.LOCK_NAME, threading.Event()
    path.write_text(json.dumps({"host": "elsewhere", "pid": 1}))

    def beat():
        while not done.wait(0.05):
            os.utime(path)

    beating = threading.Thread(target=beat)
    beating.start()
    try:
        with pytest.raises(InputError, match="process 1 on elsewhere"):
            pdlandau.run(small_case(), tmp_path)
    finally:
        done.set()
        beating.join()
    assert pdlandau.run(small_case(), tmp_path).finished
    assert not path.exists()


@pytest.mark.writes_in_parallel
@pytest.mark.parametrize("ranks", [None, 2])
def test_a_full_disk_loses_nothing(ranks, run, tmp_path):
    case = small_case(particles__count=1500, time=euler(1e-4, 2e-4))
    folder = run(case).folder
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    # The limit is set once MPI has made its own files.
    script = f"""
import resource, sys
from mpi4py import MPI
from pdlandau.cli.main import main
resource.setrlimit({resource.RLIMIT_FSIZE}, (100_000, 100_000))
sys.exit(main(sys.argv[1:]))
"""
    arguments = [
        "run",
        write_case(tmp_path, case),
        "-o",
        folder,
        "--resume",
        "--set",
        "time.end=4e-4",
    ]
    done = execute([sys.executable, "-c", script, *arguments], ranks=ranks, code=1)
    assert done.stderr.count("could not be written") == 1
    assert "Traceback" not in done.stderr
    assert before == {path.name: path.read_bytes() for path in folder.iterdir()}
    cli(*arguments)


@pytest.mark.parametrize(
    "harm",
    [damage, lambda path: path.write_bytes(path.read_bytes()[:3000])],
    ids=["one bit", "cut short"],
)
def test_a_damaged_checkpoint_is_named_and_passed_over(harm, run, tmp_path):
    unbroken, folder = run(CASES["adaptive"]), tmp_path / "broken"
    shutil.copytree(unbroken.folder, folder)
    for name in ("checkpoint.h5", "snapshot_0002.h5"):
        harm(folder / name)
    with pytest.warns(PdlandauWarning) as caught:
        pdlandau.run(CASES["adaptive"], folder, resume=True)
    assert "checkpoint.h5 is damaged" in str(caught[0].message)
    assert_same_files(unbroken.folder, folder)


@pytest.mark.filterwarnings("ignore:.*is damaged")
def test_damage_is_never_read_as_numbers(run):
    result = run(small_case())
    damage(result.folder / "snapshot_0001.h5")
    with pytest.raises(StorageError, match=r"snapshot_0001\.h5 is damaged"):
        result.velocities(0.1, {"z": 0})
    assert pdlandau.run(small_case(), result.folder, resume=True).velocities(
        0.1, {"z": 0}
    ).shape == (101, 2)
    for path in result.folder.glob("*.h5"):
        path.write_bytes(path.read_bytes().replace(b"strength = 0.5", b"strength = 0.7"))
    with pytest.raises(StorageError, match="every snapshot and checkpoint is damaged"):
        pdlandau.load(result.folder)


def test_resuming_extends_and_refuses_other_physics(run):
    short = run(small_case(time=euler(0.005, 0.05)))
    for changes, key in (
        ({"collision__gamma": -2}, "collision.gamma"),
        ({"initial__temperature": "2 + z"}, "initial.temperature"),
        ({"uncertain__z__order": 3}, "uncertain.z.order"),
    ):
        with pytest.raises(InputError, match=f"^{key}: "):
            pdlandau.run(small_case(time=euler(0.005, 0.1), **changes), short.folder, resume=True)
    pdlandau.run(
        small_case(time=euler(0.005, 0.1), collision__strength="1/2"), short.folder, resume=True
    )
    assert_same_files(short.folder, run(small_case(**TIMES, time=euler(0.005, 0.1))).folder)


def test_resuming_refuses_other_particles(run, tmp_path):
    case = small_case(particles=None, initial={"kind": "file", "path": tmp_path / "p.csv"})
    (tmp_path / "p.csv").write_text("0,1\n1,0\n2,2\n")
    folder = run(case).folder
    (tmp_path / "p.csv").write_text("1,0\n0,1\n2,2\n")
    with pytest.raises(InputError, match=r"^initial\.path: the particles in it differ"):
        pdlandau.run(case, folder, resume=True)


def test_a_folder_with_a_run_is_refused_kept_or_replaced(run):
    folder = run(small_case(**TIMES)).folder
    cli("report", folder)
    mine = {folder / name for name in ("notes.txt", "snapshot_mine.h5", "report/mine.png")}
    for path in mine:
        path.touch()
    stamps = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    with pytest.raises(InputError, match="already holds a run"):
        pdlandau.run(small_case(), folder)
    assert pdlandau.run(small_case(**TIMES), folder, resume=True).finished
    with pytest.raises(InputError, match=r"^time\.end: .* is already at t = 0\.1"):
        pdlandau.run(small_case(time__end=0.07), folder, resume=True)
    assert stamps == {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    pdlandau.run(small_case(), folder, overwrite=True)
    ours = {
        folder / name
        for name in ("snapshot_0000.h5", "snapshot_0001.h5", "checkpoint.h5", "report")
    }
    assert set(folder.rglob("*")) == mine | ours


def test_the_promised_layout_and_a_newer_version(run):
    result = run(small_case())
    with h5py.File(result.folder / "checkpoint.h5", "r+") as file:
        assert (file.attrs["format_version"], file.attrs["time"]) == (3, 0.1)
        assert from_toml(file.attrs["case"]).scheme.blobs == "following"
        assert [file[name].shape for name in ("coefficients", "multi_index", "weights")] == [
            (3, 101, 2),
            (3, 1),
            (101,),
        ]
        legendre = np.sqrt([1, 3, 5])  # At z = 1.
        np.testing.assert_allclose(
            np.tensordot(legendre, file["coefficients"], 1),
            result.velocities(0.1, {"z": 1}),
            atol=1e-13,
        )
        file.attrs["format_version"] = 4
    for action in (pdlandau.load, lambda folder: pdlandau.run(small_case(), folder, resume=True)):
        with pytest.raises(InputError, match="format version is 4"):
            action(result.folder)


def test_format_version_1_opens_and_resumes(run, tmp_path):
    folder = shutil.copytree(DATA / "format_1", tmp_path / "old")
    old, raw = pdlandau.load(folder), stored_arrays(folder / "snapshot_0001.h5")
    assert old.times.tolist() == [0, 0.02]
    np.testing.assert_array_equal(old.coefficients(0.02), raw["coefficients"])
    # In 2V the energy is T = 1 + z/5, with z uniform on [0, 1].
    assert old.statistic("energy", 0).mean == pytest.approx(1.1)
    case = small_case(particles__count=12, scheme__tolerance=0, time=euler(0.01, 0.04))
    np.testing.assert_allclose(
        pdlandau.run(case, folder, resume=True).coefficients(0.04),
        run(case | {"scheme": {"tolerance": 0, "blobs": "fixed"}}).coefficients(0.04),
        atol=1e-12,
    )


def test_another_programs_file_is_not_overwritten(tmp_path):
    h5py.File(tmp_path / "snapshot_0042.h5", "w").close()
    with pytest.raises(InputError, match="did not write it"):
        pdlandau.run(small_case(), tmp_path, overwrite=True)
    assert (tmp_path / "snapshot_0042.h5").exists()


def test_a_result_does_not_read_from_the_run_that_replaced_it(run):
    first = run(small_case())
    pdlandau.run(small_case(particles__count=50), first.folder, overwrite=True)
    with pytest.raises(InputError, match="another run"):
        first.weights.sum()


def test_resuming_with_an_input_named_like_a_function_and_a_past_output_time(run):
    case = small_case(
        uncertain={"log": small_case()["uncertain"]["z"]},
        collision__strength="log",
        initial__temperature=1,
    )
    with pytest.warns(PdlandauWarning, match="already past 0.05"):
        result = pdlandau.run(
            case | {"time": {"end": 0.2}, "output": {"times": [0.05]}},
            run(case).folder,
            resume=True,
        )
    assert result.times.tolist() == [0, 0.1, 0.2]


def test_a_stop_during_the_error_estimate_resumes_bit_for_bit(tmp_path, monkeypatch):
    case = small_case(particles={"count": 200}, output={"times": [0.05]})
    whole = pdlandau.run(case, tmp_path / "whole")
    with monkeypatch.context() as patch:
        solve = companion.solve_in_memory
        patch.setattr(companion, "solve_in_memory", lambda *given: solve(*given[:3], lambda: True))
        with pytest.raises(pdlandau.StoppedEarly, match=r"t = 0\.1 of 0\.1"):
            pdlandau.run(case, tmp_path / "broken")
    assert not pdlandau.load(tmp_path / "broken").finished
    assert (
        pdlandau.run(case, tmp_path / "broken", resume=True).particle_error == whole.particle_error
    )
    assert_same_files(tmp_path / "whole", tmp_path / "broken")

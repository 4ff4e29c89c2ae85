"""Cases, literal sums and subprocesses that many tests use."""

import contextlib
import copy
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
import tomli_w

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
MPIRUN = str(Path(sys.executable).with_name("mpirun"))
TIME_OUT = 240
UNIFORM = {"distribution": "uniform", "lower": 0, "upper": 1}

_SMALL = {
    "uncertain": {"z": UNIFORM | {"order": 2}},
    "collision": {"gamma": -3, "strength": 0.5},
    "initial": {"kind": "bkw", "temperature": "1 + z/5"},
    "particles": {"count": 101, "placement": "quiet"},
    "time": {"end": 0.1},
    "output": {"particle_error": False},
}
_TWO_SPECIES = {
    "collision": {"gamma": -3, "strength": [[1, 0.5], [0.5, 2]]},
    "species": {
        "a": {
            "mass": 2,
            "initial": {"kind": "gaussian", "temperature": 1.5, "mean": [0.3, 0]},
            "particles": {"count": 90},
        },
        "b": {
            "mass": 1,
            "initial": {"kind": "gaussian", "temperature": 1, "density": 0.5},
            "particles": {"count": 70},
        },
    },
    "time": {"end": 0.2},
}


def _changed(case, changes):
    case = copy.deepcopy(case)
    for key, value in changes.items():
        *parents, last = key.split("__")
        table = case
        for name in parents:
            table = table.setdefault(name, {})
        table[last] = copy.deepcopy(value)
        if value is None:
            del table[last]
    return case


def small_case(**changes):
    """A quick case. ``time__end=1`` sets a key, and None removes it."""
    return _changed(_SMALL, changes)


def fixed_case(**changes):
    """The same without uncertainty."""
    return _changed(small_case(uncertain=None, initial__temperature=1), changes)


def two_species(**changes):
    return _changed(_TWO_SPECIES, changes)


def euler(step, end):
    return {"method": "euler", "step": step, "end": end}


def write_case(folder, case, name="case.toml"):
    (folder / name).write_text(tomli_w.dumps(case), "utf-8")
    return folder / name


def blobs(targets, velocities, epsilon):
    """ψ and its gradient for every pair."""
    q = targets[:, None] - velocities
    psi = np.exp(-(q**2).sum(axis=2) / (2 * epsilon)) / (2 * np.pi * epsilon) ** (q.shape[2] / 2)
    return psi, -q / epsilon * psi[..., None]


def literal_score(velocities, weights, epsilon):
    psi, gradient = blobs(velocities, velocities, epsilon)
    density = psi @ weights
    return np.einsum("j,ija,ij->ia", weights, gradient, 1 / density[:, None] + 1 / density)


def literal_pairs(velocities, scores, others, other_scores, other_weights, gamma):
    q, b = velocities[:, None] - others, scores[:, None] - other_scores
    r2 = (q**2).sum(axis=2, keepdims=True)
    k = np.where(r2 > 0, r2, 1) ** (gamma / 2)
    return -np.einsum(
        "j,ija->ia", other_weights, k * (r2 * b - q * (q * b).sum(axis=2, keepdims=True))
    )


def literal_field(velocities, weights, gamma, strength, epsilon):
    scores = literal_score(velocities, weights, epsilon)
    return strength * literal_pairs(velocities, scores, velocities, scores, weights, gamma)


def relative_error(found, exact, weights):
    return np.sqrt(
        weights @ ((found - exact) ** 2).sum(axis=1) / (weights @ (exact**2).sum(axis=1))
    )


def stored_arrays(path):
    """Every dataset of a file, read with plain h5py."""
    arrays = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, entry: (
                arrays.update({name: entry[()]}) if isinstance(entry, h5py.Dataset) else None
            )
        )
    return arrays


def assert_same_files(first, second):
    """Bit for bit, the history included."""
    names = sorted(path.name for path in first.glob("*.h5"))
    assert names == sorted(path.name for path in second.glob("*.h5"))
    assert len(names) >= 3
    for name in names:
        np.testing.assert_equal(stored_arrays(first / name), stored_arrays(second / name))


@contextlib.contextmanager
def started(command, ranks=None, env=None, **options):
    """A process, which is ended with all its children when the block is left."""
    launcher = [MPIRUN, "-n", str(ranks)] if ranks else []
    # An explicit environment leaves out what MPI has set in this process.
    process = subprocess.Popen(
        [*launcher, *map(str, command)],
        env=os.environ | (env or {}),
        text=True,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        **options,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            kill(process)
        process.communicate()


def kill(process):
    with contextlib.suppress(psutil.Error):
        for each in [*psutil.Process(process.pid).children(recursive=True), process]:
            with contextlib.suppress(psutil.Error):
                each.send_signal(signal.SIGKILL)
    process.wait()


def finish(process, seconds=TIME_OUT):
    out, err = process.communicate(timeout=seconds)
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def execute(command, code=0, seconds=TIME_OUT, **options):
    with started(command, **options) as process:
        done = finish(process, seconds)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def program(*arguments):
    return [sys.executable, "-m", "pdlandau", *arguments]


def cli(*arguments, **options):
    return execute(program(*arguments), **options)


def wait_for(condition):
    deadline = time.monotonic() + TIME_OUT
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)

"""SIGKILL at chosen moments. `make soak` picks them at random."""

import signal
import sys

import pytest
from storage.kills import CASES
from support import assert_same_files, execute, write_case

import pdlandau

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning")]

# Runs a case, and kills itself on entering a function for the given time.
DYING = """
import itertools, os, pkgutil, signal, sys
import pdlandau
case, folder, owner, name, last = sys.argv[1:]
owner, calls = pkgutil.resolve_name("pdlandau." + owner), itertools.count(1)
plain = getattr(owner, name)
def deadly(*arguments):
    if next(calls) == int(last):
        os.kill(os.getpid(), signal.SIGKILL)
    return plain(*arguments)
setattr(owner, name, deadly)
pdlandau.run(case, folder, resume=True)
"""
EVALUATING = ("system.sweep.GalerkinSystem", "evaluate")
PUBLISHING = ("storage.folder.Folder", "publish")
IN_THE_LOOP = [(*EVALUATING, 22), (*PUBLISHING, 2)]
SPARSE_STAGES = [
    (*EVALUATING, 3),  # The pilots' steps are being planned.
    (*PUBLISHING, 2),  # A later round is written, but not yet in place.
    ("accuracy.pilot.Pilot", "solve", 2),  # Between rounds.
    (
        "simulation.simulation.Simulation",
        "_begin",
        1,
    ),  # The modes are chosen, and no snapshot exists.
    ("simulation.simulation.Simulation", "run", 1),  # There is one snapshot.
    (*PUBLISHING, 2),  # In the time loop.
    ("accuracy.companion", "solve_in_memory", 1),  # In the error estimate.
]


@pytest.mark.parametrize("name", list(CASES)[:4])
def test_a_killed_run_resumes_bit_for_bit(name, run, tmp_path):
    case = write_case(tmp_path, CASES[name])
    unbroken = run(case)
    folder = tmp_path / "broken"
    for moment in SPARSE_STAGES if "chaos" in CASES[name] else IN_THE_LOOP:
        execute([sys.executable, "-c", DYING, case, folder, *moment], code=-signal.SIGKILL)
    resumed = pdlandau.run(case, folder, resume=True)
    assert_same_files(unbroken.folder, folder)
    assert resumed.particle_error == unbroken.particle_error
    assert {path.suffix for path in folder.iterdir()} == {".h5"}

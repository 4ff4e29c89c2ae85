"""Tests that all ranks run together. test_ranks.py launches them."""

import copy
import errno
import fcntl
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from mpi4py import MPI
from plasmas import conduction, posed, species
from support import UNIFORM, assert_same_files, euler, small_case, stored_arrays, two_species

import pdlandau
from pdlandau.collision.score import following
from pdlandau.parallel import mpi, mpi_team
from pdlandau.parallel.layout import plan_turns
from pdlandau.parallel.stopwatch import Stopwatch
from pdlandau.simulation import driver
from pdlandau.simulation.stopping import StopRequest
from pdlandau.storage import writer
from pdlandau.system import layouts

pytestmark = [
    pytest.mark.mpi(min_size=2),
    pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning"),
]
WORLD = MPI.COMM_WORLD
EXACT = {"scheme__tolerance": 0, "time": euler(0.002, 0.004)}
MESH = {
    "uncertain__z__order": 1,
    "scheme__summation": "mesh",
    "time": euler(1e-4, 1e-4),
    "particles__placement": "random",
}
MAXWELLIAN = {
    "mass": 1,
    "model": "maxwellian",
    "initial": {"kind": "maxwellian", "temperature": "1 + z", "mean": [0, 0.2]},
}
CASES = {
    "uneven blocks": small_case(**EXACT, particles__count=701),
    "more ranks than particles": small_case(**EXACT, particles={"count": 2, "placement": "random"}),
    "extra nodes": small_case(
        **EXACT, uncertain__y=UNIFORM | {"order": 1, "nodes": 3}, collision__gamma="-3*y"
    ),
    "moments in 3V": small_case(
        **EXACT, collision__gamma=0, particles__dimension=3, particles__placement="random"
    ),
    "symmetric": small_case(**EXACT, scheme__regularization="symmetric"),
    "adaptive": small_case(scheme__tolerance=0, uncertain__z__order=1, time__end=0.05),
    "midpoint": small_case(
        scheme__tolerance=0, time={"end": 0.01, "method": "midpoint", "step": 0.01}
    ),
    "mesh": small_case(**MESH, particles__count=1500),
    "mesh in 3V": small_case(**MESH, particles__count=500, particles__dimension=3),
    "mesh of three": small_case(**MESH, particles__count=3),
    "species": two_species(
        **EXACT, uncertain={"z": UNIFORM | {"order": 1, "nodes": 3}}, species__a__mass="2 + z"
    ),
    "a symmetry": small_case(**EXACT, particles={"count": 200, "dimension": 3}),
    "fixed blobs": two_species(scheme={"blobs": "fixed", "tolerance": 0}, time__end=0.02),
    "mixture": small_case(
        **EXACT,
        initial={
            "kind": "mixture",
            "components": [
                {"fraction": "1 - z/2", "temperature": 1},
                {"fraction": "z/2", "temperature": 0.3, "mean": [2, 0]},
            ],
        },
    ),
    "every model": two_species(
        **EXACT,
        uncertain={"z": UNIFORM | {"order": 2}},
        collision__strength=[[1, 0.5, "z"], [0.5, 2, 1], ["z", 1, 1]],
        species__b=MAXWELLIAN,
        species__c=MAXWELLIAN | {"model": "fixed", "mass": 3},
    ),
    "Maxwellians alone": two_species(
        uncertain={"z": UNIFORM | {"order": 2}},
        species__a=MAXWELLIAN | {"mass": 2, "initial": {"kind": "maxwellian", "temperature": 3}},
        species__b=MAXWELLIAN,
    ),
    "sparse": small_case(
        **EXACT, uncertain={"z": UNIFORM, "y": UNIFORM}, chaos__rule="sparse", collision__gamma="-y"
    ),
    "species on a mesh": two_species(scheme__summation="mesh", time=euler(1e-3, 1e-3)),
}


@pytest.fixture
def folder(request):
    return Path(os.environ["SHARED_FOLDER"]) / request.node.name


def assert_agrees_with_one_rank(case, folder, **options):
    together = pdlandau.run(case, folder / "together", **options)
    assert together.progress.layout["ranks"] == WORLD.size
    if WORLD.rank == 0:
        pdlandau.run(case, folder / "alone", comm=MPI.COMM_SELF)
        expected, found = (
            stored_arrays(folder / name / "snapshot_0001.h5") for name in ("alone", "together")
        )
        assert expected.keys() == found.keys()
        for name, values in expected.items():
            bound = 1e-9 if name.startswith("history") else 1e-12
            np.testing.assert_allclose(
                found[name], values, rtol=bound, atol=bound, err_msg=name, strict=True
            )
    WORLD.Barrier()


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("by_nodes", [False, True])
def test_one_group_agrees(by_nodes, name, folder, monkeypatch):
    monkeypatch.setattr(layouts, "deals_whole_nodes", lambda *_: by_nodes)
    assert_agrees_with_one_rank(CASES[name], folder, node_groups=1)


@pytest.mark.parametrize(
    "name",
    ["extra nodes", "more ranks than particles", "midpoint", "every model", "sparse", "a symmetry"],
)
def test_node_groups_agree(name, folder):
    assert_agrees_with_one_rank(CASES[name], folder, node_groups=WORLD.size)


@pytest.mark.parametrize("groups", [1, WORLD.size])
def test_ranks_agree_on_a_current(groups, folder):
    case, _ = conduction(2, 200, duration=2)
    case["plasma"]["coulomb_log"] = "auto"
    end = case["time"]["end"]
    together = pdlandau.run(case, folder / "together", node_groups=groups)
    alone = pdlandau.run(case, folder / f"alone{WORLD.rank}", comm=MPI.COMM_SELF)
    found, expected = (each.statistic("current", end).mean[2] for each in (together, alone))
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["mesh", "species on a mesh", "mixture", "midpoint"])
def test_particles_that_stay_in_blocks_agree(name, folder, monkeypatch):
    monkeypatch.setattr(layouts, "LEAST_CLOUD_IN_BLOCKS", 1)
    monkeypatch.setattr(mpi_team, "MOST_MESSAGE_DOUBLES", 5000)
    # One rank would take literal sums, which agree with a mesh only to the tolerance.
    monkeypatch.setitem(following.MOST_DIRECT_PARTICLES, 2, 0)
    case = copy.deepcopy(CASES[name])
    case["scheme"]["symmetry"] = False
    assert_agrees_with_one_rank(case, folder, node_groups=1)


def test_blocks_agree_on_a_current_and_keep_the_budget(folder, monkeypatch):
    monkeypatch.setattr(layouts, "LEAST_CLOUD_IN_BLOCKS", 1)
    case = posed(
        2e-6,
        field=[0, 0, 30],
        p=species("p+", 90, 1e20, count=300),
        d=species("D+", 60, 1e20, count=300),
    )
    case["plasma"]["coulomb_log"] = "auto"
    case |= {"scheme": {"symmetry": False, "tolerance": 0}, "time": euler(1e-6, 2e-6)}
    together = pdlandau.run(case, folder / "together", node_groups=1)
    alone = pdlandau.run(case, folder / f"alone{WORLD.rank}", comm=MPI.COMM_SELF)
    found, expected = (each.statistic("current", 2e-6).mean[2] for each in (together, alone))
    assert found == pytest.approx(expected, rel=1e-9)
    assert np.abs(together.drift.momentum).max() < 1e-12


@pytest.mark.parametrize("groups", [1, WORLD.size])
def test_messages_and_writes_go_in_bounded_pieces(groups, folder, monkeypatch):
    monkeypatch.setattr(mpi_team, "MOST_MESSAGE_DOUBLES", 700)
    monkeypatch.setattr(writer, "PIECE_BYTES", 3000)
    assert_agrees_with_one_rank(CASES["mesh"], folder, node_groups=groups)


@pytest.mark.parametrize("name", ["uneven blocks", "mesh", "species on a mesh"])
def test_threads_within_ranks_agree(name, folder, monkeypatch):
    # Whatever the number of cores, but not in the one-rank run that it is compared with.
    monkeypatch.setattr(layouts, "deals_whole_nodes", lambda *_: False)
    monkeypatch.setattr(driver, "fit_threads", lambda _, ranks: 2 if ranks.size > 1 else 1)
    assert_agrees_with_one_rank(CASES[name], folder, node_groups=1)


@pytest.mark.parametrize("groups", [1, WORLD.size])
def test_ranks_agree_on_the_particle_error(groups, folder):
    case = small_case(**EXACT, particles={"count": 200}, output=None)
    together = pdlandau.run(case, folder / "together", node_groups=groups)
    alone = pdlandau.run(case, folder / f"alone{WORLD.rank}", comm=MPI.COMM_SELF)
    assert together.particle_error == pytest.approx(alone.particle_error, rel=1e-6)


def test_no_displacement_passes_the_bound_on_a_message(monkeypatch):
    monkeypatch.setattr(mpi_team, "MOST_MESSAGE_DOUBLES", 50)
    layouts_seen, message = [], mpi_team._message
    monkeypatch.setattr(
        mpi_team, "_message", lambda *given: layouts_seen.append(given[1:]) or message(*given)
    )
    team = mpi_team.MpiTeam(WORLD, 1, Stopwatch())
    counts = np.full(WORLD.size, 70)
    values = np.arange(70.0 * WORLD.size) + 1000 * WORLD.rank
    arrived = team.exchange(values, counts.cumsum() - counts, counts, counts, len(values))
    expected = np.add.outer(1000 * np.arange(WORLD.size), np.arange(70) + 70 * WORLD.rank)
    np.testing.assert_array_equal(arrived, expected.ravel())
    assert max((counts + starts).max() for counts, starts in layouts_seen) <= 50


def test_the_loop_sends_no_pickles(folder, monkeypatch):
    sent = []
    original = mpi.pkl5.Intracomm.bcast
    monkeypatch.setattr(
        mpi.pkl5.Intracomm, "bcast", lambda *arguments: sent.append(1) or original(*arguments)
    )
    totals = []
    for steps in (1, 3):
        pdlandau.run(
            small_case(time=euler(0.001, 0.001 * steps), output__checkpoint_seconds=0),
            folder / str(steps),
        )
        totals.append(len(sent))
    assert totals[1] == 2 * totals[0] > 0


def test_all_ranks_write_if_and_only_if_h5py_can(folder, monkeypatch):
    drivers, original = [], h5py.File.__init__
    monkeypatch.setattr(
        h5py.File,
        "__init__",
        lambda *arguments, **options: (
            drivers.append(options.get("driver")) or original(*arguments, **options)
        ),
    )
    pdlandau.run(CASES["more ranks than particles"], folder)
    assert drivers.count("mpio") == 2 * h5py.get_config().mpi


def test_any_rank_count_resumes_any_other(folder):
    short, long = (
        small_case(scheme__tolerance=0, time=euler(0.002, end)) for end in (0.004, 0.008)
    )
    pdlandau.run(short, folder / "fewer")
    if WORLD.rank == 0:
        pdlandau.run(short, folder / "more", comm=MPI.COMM_SELF)
        pdlandau.run(long, folder / "fewer", resume=True, comm=MPI.COMM_SELF)
    WORLD.Barrier()
    pdlandau.run(long, folder / "more", resume=True)
    unbroken = pdlandau.run(long, folder / "unbroken")
    for name in ("fewer", "more"):
        np.testing.assert_allclose(
            pdlandau.load(folder / name).coefficients(0.008),
            unbroken.coefficients(0.008),
            atol=1e-12,
        )


@pytest.mark.parametrize("name", ["uneven blocks", "sparse"])
@pytest.mark.parametrize("groups", [None, 1])
def test_a_resumed_run_keeps_its_layout(name, groups, folder, monkeypatch):
    case = CASES[name]
    unbroken = pdlandau.run(case, folder / "unbroken", node_groups=groups)
    with monkeypatch.context() as patch:
        patch.setattr(StopRequest, "is_due", lambda stop: stop.has_advanced)
        with pytest.raises(pdlandau.StoppedEarly):
            pdlandau.run(case, folder / "broken", node_groups=groups)
    resumed = pdlandau.run(case, folder / "broken", resume=True)
    assert resumed.progress.layout == unbroken.progress.layout
    nodes = resumed.node_count
    assert resumed.progress.layout["node_groups"] == (
        groups or plan_turns(nodes, WORLD.size, WORLD.size)[0]
    )
    assert_same_files(unbroken.folder, resumed.folder)


@pytest.mark.parametrize("call", ["posix_fallocate", "lockf"])
def test_a_file_system_that_lacks_a_call_is_written_by_rank_0(call, folder, monkeypatch, recwarn):
    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "not supported")

    monkeypatch.setattr(writer, "has_parallel_hdf5", lambda: True)
    monkeypatch.setattr(os if call == "posix_fallocate" else fcntl, call, unsupported)
    assert_agrees_with_one_rank(CASES["uneven blocks"], folder)
    said = [each for each in recwarn if "Rank 0 writes each file alone" in str(each.message)]
    assert len(said) == (WORLD.rank == 0)

"""An open run with inputs, error bars, ranks, restarts and the commands."""

import copy
import itertools

import h5py
import numpy as np
import pytest
from open_plasmas import assert_books_are_kept, births, box, fused, gas, value
from plasmas import posed, species
from support import (
    UNIFORM,
    assert_same_files,
    cli,
    kill,
    program,
    started,
    wait_for,
    write_case,
)

import pdlandau
from pdlandau import StoppedEarly
from pdlandau.simulation.stopping import StopRequest

Z = {"z": UNIFORM | {"order": 2}}
FED = box(
    times=[0.5],
    strength=0.2,
    a=gas("particles", density=None, source=births("(1 + z)*S", 2), particle_loss_time=1),
    b=gas(power="min(time, 0.3)", energy_loss_time=2),
    bath=gas("fixed", "1 + time/4", "1 + time"),
) | {"uncertain": Z, "signals": {"S": {"times": [0, 0.7, 0.7, 2], "values": [1, 1, 2, 2]}}}
FED_DENSITY = 1 - np.exp(-1) + 1 - np.exp(-0.3)  # At the end, over 1 + z.
BURN = posed(
    0.02,
    "auto",
    times=[0.01],
    alpha=fused("alpha", "DT", "particles") | {"particles": {"count": 200}},
    D=species("D+", "1e4*(1 + z/5)", 5e19, "maxwellian"),
    T=species("T+", 1e4, 5e19, "maxwellian") | {"source": births(1e19, 100)},
    e=species("e-", 1e4, 1e20, "maxwellian") | {"power": 1e5, "energy_loss_time": 2},
) | {"uncertain": {"z": UNIFORM | {"order": 1}}}
BURN["plasma"]["bremsstrahlung"] = True
CASES = {"fed": FED, "burn": BURN}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return {name: pdlandau.run(case, tmp_path_factory.mktemp(name)) for name, case in CASES.items()}


@pytest.mark.parametrize("rule", ["tensor", "sparse"])
def test_inputs_and_error_bars(rule, run):
    result = run(FED | {"chaos": {"rule": rule}, "output": {}})
    density = result.statistic("number_density", 1, "a")
    assert (density.mean, density.std) == pytest.approx(
        FED_DENSITY * np.array([1.5, 12**-0.5]), rel=2e-3
    )
    answers = [
        density,
        result.statistic("temperature", 0.8, "a"),
        result.share_above(3, 1, "a"),
        result.spectrum(1, [1, 3], "a").statistic,
        result.balance(1)["particle_loss_time"],
    ]
    for each in answers:
        assert (each.particle_error < 0.1 * np.abs(each.mean)).all()
    assert np.isfinite(result.history("temperature", "a").particle_error).all()
    assert np.isfinite(result.spectrum(0, "a").statistic.particle_error).all()
    assert_books_are_kept(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_accuracy_picks_a_count(name, run):
    case = copy.deepcopy(CASES[name]) | {"scheme": {"accuracy": 0.03}, "output": {}}
    del next(iter(case["species"].values()))["particles"]["count"]
    assert run(case).particle_error < 0.03


def test_f_of_a_fed_species_holds_its_density(unbroken):
    result = unbroken["fed"]
    line = result.marginal(1, 0, species="a")
    assert np.trapezoid(line.mean, line.axes[0]) == pytest.approx(1.5 * FED_DENSITY, rel=0.01)
    spectrum = result.spectrum(1, np.linspace(0, 40, 800), "a")
    assert np.trapezoid(spectrum.mean, spectrum.energies) == pytest.approx(
        1.5 * FED_DENSITY, rel=0.01
    )
    assert not result.marginal(0, 0, species="a").mean.any()
    assert not result.spectrum(0, "a").mean.any()
    assert not result.density(0, [[0, 0, 0]], {"z": 0.5}, "a").any()
    assert result.share_above(1, 0, "a").mean == 0
    assert not result.statistic(lambda v: v**2, 0, "a").mean.any()


@pytest.mark.parametrize("t", [0.5, 1])
def test_weights_follow_the_time(t, unbroken):
    result = unbroken["fed"]
    squares = (result.velocities(t, {"z": 0.5}, "a") ** 2).sum(axis=1)
    energy = result.statistic("energy", t, "a").values[1]  # The middle node.
    assert result.weights_at({"z": 0.5}, t) @ squares == pytest.approx(energy)


def test_an_export_and_a_second_stage_hold_the_fed_species(unbroken, run, tmp_path):
    first = unbroken["fed"]
    cli("export", first.folder, "-o", tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert file["data/2/particles/a/weighting"][()].sum() == pytest.approx(
            1.5 * FED_DENSITY, rel=2e-3
        )
    stage = {"kind": "run", "path": str(first.folder)}
    tables = {
        "a": {
            "mass": 2,
            "initial": stage | {"density": f"{FED_DENSITY}*(1 + z)"},
            "source": births(),
        },
        "b": {"mass": 2, "model": "maxwellian", "initial": stage},
        "bath": {"mass": 2, "model": "fixed", "initial": stage},
    }
    second = run(box(1e-3, 0.2, **tables) | {"uncertain": Z})
    for name, of in itertools.product(["number_density", "temperature"], tables):
        expected = first.statistic(name, 1, of).values
        assert second.statistic(name, 0, of).values == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("name", CASES)
def test_check_prints_a_case_that_gives_the_same_run(name, unbroken, run, tmp_path):
    case = _without_none(CASES[name])
    done = cli("check", write_case(tmp_path, case))
    assert "nan" not in done.stdout + done.stderr
    (tmp_path / "checked.toml").write_text(done.stdout, "utf-8")
    assert_same_files(run(tmp_path / "checked.toml").folder, unbroken[name].folder)


def _without_none(case):
    return {
        key: _without_none(each) if isinstance(each, dict) else each
        for key, each in case.items()
        if each is not None
    }


@pytest.mark.parametrize("name", CASES)
def test_a_resumed_run_is_the_unbroken_one(name, unbroken, tmp_path, monkeypatch):
    calls, stops = itertools.count(1), 0
    monkeypatch.setattr(
        StopRequest,
        "is_due",
        lambda stop: (call := next(calls)) == 2 or (call % 23 == 0 and stop.has_advanced),
    )
    while True:
        try:
            resumed = pdlandau.run(CASES[name], tmp_path, resume=True)
            break
        except StoppedEarly:
            stops += 1
    assert stops >= 2
    assert_same_files(unbroken[name].folder, resumed.folder)


def test_a_killed_run_resumes_bit_for_bit(unbroken, tmp_path):
    case = FED | {"output": FED["output"] | {"checkpoint_seconds": 1e-6}}
    with started(program("run", write_case(tmp_path, case), "-o", tmp_path / "out")) as job:
        wait_for((tmp_path / "out" / "snapshot_0001.h5").exists)
        kill(job)
    resumed = pdlandau.run(case, tmp_path / "out", resume=True)
    assert_same_files(unbroken["fed"].folder, resumed.folder)


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "groups"), [("tensor", 1), ("sparse", 2)])
def test_a_killed_run_on_two_ranks_resumes_bit_for_bit(rule, groups, tmp_path):
    case = FED | {"chaos": {"rule": rule}, "output": FED["output"] | {"checkpoint_seconds": 1e-6}}
    command = ("run", write_case(tmp_path, case), "--node-groups", groups, "-o")
    cli(*command, tmp_path / "unbroken", ranks=2)
    with started(program(*command, tmp_path / "out"), ranks=2) as job:
        wait_for((tmp_path / "out" / "snapshot_0001.h5").exists)
        kill(job)
    assert not (tmp_path / "out" / "snapshot_0002.h5").exists()
    cli(*command, tmp_path / "out", "--resume", ranks=2)
    assert_same_files(tmp_path / "unbroken", tmp_path / "out")


def test_a_finished_run_goes_on_to_a_later_end(tmp_path):
    shorter = {"S": {"times": [0, 0.7], "values": [1, 1]}}
    pdlandau.run(FED | {"time": {"end": 0.7}, "signals": shorter}, tmp_path)
    result = pdlandau.run(FED, tmp_path, resume=True)
    assert value(result, "number_density", of="a") == pytest.approx(1.5 * FED_DENSITY, rel=2e-3)
    assert_books_are_kept(result)


@pytest.mark.parametrize(
    ("name", "ranks", "groups"),
    [
        ("fed", 2, 1),
        ("burn", 2, 2),
        pytest.param("fed", 3, 1, marks=pytest.mark.slow),
        pytest.param("fed", 2, 2, marks=pytest.mark.slow),
        pytest.param("burn", 2, 1, marks=pytest.mark.slow),
    ],
)
def test_ranks_agree_with_one(name, ranks, groups, unbroken, tmp_path):
    case = write_case(tmp_path, _without_none(CASES[name]))
    cli("run", case, "-o", tmp_path / "out", "--node-groups", groups, ranks=ranks)
    found = pdlandau.load(tmp_path / "out")
    end = found.times[-1]
    for quantity, of in itertools.product(["number_density", "energy", "power"], found.species):
        assert value(found, quantity, end, of) == pytest.approx(
            value(unbroken[name], quantity, end, of)
        )
    assert_books_are_kept(found)

"""``scheme.accuracy``: the counts that a run picks, and the advice that points to it."""

import itertools
import re

import numpy as np
import pytest
from plasmas import miss, posed, reference_case, reference_temperatures, species
from support import UNIFORM, assert_same_files, cli, fixed_case, write_case

import pdlandau
from pdlandau import InputError, PdlandauWarning
from pdlandau.accuracy.counts import Ladder
from pdlandau.analysis.summary import summary_rows
from pdlandau.case.reading import read_case
from pdlandau.simulation import resources
from pdlandau.storage.diagnostics import ParticleError

pytestmark = pytest.mark.filterwarnings("error::pdlandau.PdlandauWarning")
HYDROGEN = "anisotropic_hydrogen"


def asking(accuracy, name=HYDROGEN, count=None, **changes):
    return reference_case(name, count, scheme={"accuracy": accuracy}, **changes)


def uncertain(rule):
    """Its central node is the reference plasma."""
    case = asking(0.01, uncertain={"z": UNIFORM | {"order": 2}}, chaos={"rule": rule})
    case["plasma"]["coulomb_log"] = f"{case['plasma']['coulomb_log']} + z - 0.5"
    return case


def counts(result):
    return [member.count for member in result.case.particle_members]


def true_miss(result, name=HYDROGEN):
    return miss(result, reference_temperatures(name))


@pytest.mark.parametrize(
    ("name", "accuracy"),
    [
        (HYDROGEN, 0.003),
        ("deuterium_tritium", 0.01),
        pytest.param("slowing_down", 0.01, marks=pytest.mark.slow),
    ],
)
def test_the_accuracy_is_met(name, accuracy, run):
    result = run(asking(accuracy, name))
    assert true_miss(result, name) < accuracy
    assert result.particle_error <= accuracy


def test_a_looser_accuracy_costs_less(run):
    loose, tight = run(asking(0.03)), run(asking(0.003))
    assert counts(loose) < counts(tight)
    assert loose.case.time.tolerance > tight.case.time.tolerance


class ModelTrials:
    """Trials whose miss is known: the sum over species of a constant over the count."""

    def __init__(self, *constants):
        self._constants = np.array(constants)

    def solve(self, case):
        return (self._constants / [member.count for member in case.members]).sum()

    def distance(self, fine, coarse):
        return abs(fine - coarse)

    def own_miss(self, trial):
        return 0.0


def test_each_species_gets_the_particles_that_it_needs():
    trials = ModelTrials(0.01, 20)
    pick = Ladder(read_case(asking(0.01, "deuterium_tritium")), trials, lambda _: True).pick()
    assert [member.count for member in pick.case.members] == [250, 4000]  # 2,000 just misses.
    assert trials.solve(pick.case) <= pick.miss <= 0.01


def test_a_hopeless_ladder_is_left_early():
    case = read_case(asking(1e-4))
    pick = Ladder(case, ModelTrials(20), lambda _: True).pick()
    assert "at most 64,000 particles" in pick.limit
    assert pick.case.members[0].count == 2000


def test_what_is_given_is_kept(run):
    case = asking(0.01, "deuterium_tritium")
    case["species"]["T"]["particles"] = {"count": 700}
    case["time"]["tolerance"] = 2e-4
    result = run(case)
    assert (counts(result)[1], result.case.time.tolerance) == (700, 2e-4)
    assert true_miss(result, "deuterium_tritium") < 0.01


def test_maxwellians_get_a_tolerance(run):
    tables = {
        name: species(name, temperature, 1e20, "maxwellian")
        for name, temperature in (("D+", 1000), ("T+", 3000))
    }
    case = posed(1e-3, times=[3e-4], **tables)
    exact = run(case | {"time": {"end": 1e-3, "tolerance": 1e-9}})
    expected = {
        name: np.array([exact.statistic("temperature", t, name).mean for t in exact.times])
        for name in tables
    }
    assert miss(run(case | {"scheme": {"accuracy": 3e-4}}), expected) < 3e-4


def stopped_at_once(case, folder):
    """Jobs that each do as little as they may. Yields why each but the last has stopped."""
    while True:
        try:
            pdlandau.run(case, folder, resume=True, walltime=1e-3)
            return
        except pdlandau.StoppedEarly as stop:
            yield str(stop)


@pytest.mark.parametrize(
    ("case", "limit"),
    [
        (asking(0.003, count=60), "species.H.particles.count"),
        (asking(0.002, time={"end": 0.03, "tolerance": 0.05}), "time.tolerance"),
    ],
)
def test_a_given_key_that_is_too_coarse_is_named_before_the_run(case, limit, tmp_path):
    with pytest.warns(PdlandauWarning, match=f"out of reach.*defaults: {limit}") as caught:
        next(each for each in stopped_at_once(case, tmp_path) if "picking" not in each)
    assert len(caught) == 1
    assert not pdlandau.load(tmp_path).finished


@pytest.mark.filterwarnings("ignore:the estimated miss")
def test_the_memory_limits_the_counts(run, monkeypatch):
    monkeypatch.setattr(resources, "bytes_per_rank", lambda case, *_: case.members[0].count * 1e6)
    monkeypatch.setattr(resources, "host_bytes", lambda _: 2500e6)
    with pytest.warns(PdlandauWarning, match="out of reach.*memory"):
        assert counts(run(asking(5e-4))) <= [2000]


def test_given_particles_cannot_be_checked(run):
    velocities = np.random.default_rng(0).normal(size=(200, 2))
    initial = {"kind": "arrays", "velocities": velocities}
    with pytest.warns(PdlandauWarning) as caught:
        run(fixed_case(initial=initial, particles=None, scheme__accuracy=0.01))
    assert "cannot be checked, as initial brings its own particles" in str(caught[0].message)


@pytest.mark.parametrize("value", [0, -0.01, 1, 1e-9, float("nan"), True, "fine"])
def test_a_bad_accuracy_is_refused(value, run):
    with pytest.raises(InputError, match=r"scheme\.accuracy: "):
        run(asking(value))


@pytest.mark.parametrize("rule", ["tensor", "sparse"])
def test_stopped_jobs_pick_the_same_and_resume_bit_for_bit(rule, run, tmp_path):
    case = uncertain(rule)
    whole = run(case)
    assert counts(whole) == counts(run(asking(0.01)))
    folder = tmp_path / "broken"
    messages = list(itertools.islice(stopped_at_once(case, folder), 8))
    assert "while picking the counts" in messages[0]
    assert " at t = " in messages[-1]
    with pytest.raises(InputError, match=r"scheme\.accuracy: it is 0\.02"):
        pdlandau.run(case | {"scheme": {"accuracy": 0.02}}, folder, resume=True)
    pdlandau.run(case, folder, resume=True)
    assert_same_files(whole.folder, folder)
    assert not list(folder.glob("*.npz"))


def test_damaged_trials_are_solved_again(run, tmp_path):
    next(stopped_at_once(asking(0.01), tmp_path / "broken"))
    (path,) = (tmp_path / "broken").glob("*.npz")
    path.write_bytes(path.read_bytes()[:1000])
    resumed = pdlandau.run(asking(0.01), tmp_path / "broken", resume=True)
    assert_same_files(run(asking(0.01)).folder, resumed.folder)


@pytest.mark.slow
def test_two_ranks_pick_the_same_and_say_so(run, tmp_path):
    case = uncertain("tensor")
    said = cli("run", write_case(tmp_path, case), "-o", tmp_path / "out", ranks=2).stdout
    (count,) = counts(run(case))
    assert said.count(f"scheme.accuracy = 0.01: the run takes {count:,} particles of H") == 1
    assert counts(pdlandau.load(tmp_path / "out")) == [count]


@pytest.mark.parametrize(
    ("count", "changes"), [(1000, {"scheme": {"blobs": "fixed"}}), (100, {"placement": "random"})]
)
def test_following_the_advice_cures_too_few_particles(count, changes, run):
    case = reference_case(HYDROGEN, count)
    (case if "scheme" in changes else case["species"]["H"]["particles"]).update(changes)
    with pytest.warns(PdlandauWarning, match="particles are too few") as caught:
        result = run(case)
    advice = re.search(
        r"set scheme\.accuracy = (\S+), and leave .*defaults", str(caught[0].message)
    )
    assert advice[0] in str(summary_rows(result))
    cured = run(asking(float(advice[1])))
    assert true_miss(cured) < 0.01 < true_miss(result)
    assert "scheme.accuracy" not in str(summary_rows(cured))


def test_a_small_miss_gets_no_advice():
    assert ParticleError(0.004, 1.0).describe([2000, 0, 500]) == "0.4 % with 2,500 particles"

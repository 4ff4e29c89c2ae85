"""The corrected score in whole runs: its degree, small clouds, tails and runaways."""

import numpy as np
import pytest
from plasmas import conduction, miss, posed, reference_case, reference_temperatures, species
from support import fixed_case

import pdlandau

pytestmark = pytest.mark.filterwarnings("ignore:.*unresolved:pdlandau.PdlandauWarning")
MIDPOINT = {"method": "midpoint", "step": 0.05, "end": 0.1}


def alone(name, count, **changes):
    case = reference_case(name, count, **changes)
    case["output"]["particle_error"] = False
    return case


@pytest.mark.parametrize(
    ("changes", "degree"),
    [
        ({}, 4),
        ({"scheme__score_degree": 2}, 2),
        ({"particles__count": 20}, 1),
        ({"scheme__blobs": "fixed"}, 1),
        ({"time": MIDPOINT}, 1),
    ],
)
def test_the_degree_is_the_highest_that_the_run_can_bear(changes, degree, run):
    assert run(fixed_case(**changes)).clouds.degrees.tolist() == [degree]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scheme__score_degree": 5}, "5 is out of range"),
        ({"scheme": {"score_degree": 3, "blobs": "fixed"}}, "fixed blobs take only degree 1"),
        ({"scheme__score_degree": 2, "time": MIDPOINT}, "midpoint method takes only degree 1"),
    ],
)
def test_a_degree_that_cannot_be_had_is_refused(changes, message, run):
    with pytest.raises(pdlandau.InputError, match=f"scheme.score_degree: .*{message}"):
        run(fixed_case(**changes))


def test_each_degree_brings_a_runaway_nearer(run):
    expected = reference_temperatures("runaway")
    cases = (alone("runaway", 500, scheme={"score_degree": degree}) for degree in (1, 2, 3, 4))
    misses = np.array([miss(run(case), expected) for case in cases])
    assert (np.diff(misses) < 0).all()
    assert misses[-1] < misses[0] / 10


@pytest.mark.parametrize("placement", ["grid", "random"])
@pytest.mark.parametrize("name", ["runaway", "alpha_slowing_down"])
def test_the_fewest_particles_of_each_degree_do_not_stall(name, placement, run):
    def evaluations(count, **changes):
        case = alone(name, count, **changes)
        next(iter(case["species"].values()))["particles"]["placement"] = placement
        return run(case, walltime=120).evaluations

    uncorrected = evaluations(200, scheme={"score_degree": 1})
    assert max(evaluations(count) for count in (50, 100, 200)) < 3 * uncorrected


@pytest.mark.parametrize("partner", ["T+", "He-3 2+"])
def test_cool_maxwellians_keep_their_reactivity(partner, run):
    def case(model):
        deuterons, others = (species(name, 1000, 1e20, model) for name in ("D+", partner))
        return posed(3e-3, 17, times=[1e-3], a=deuterons, b=others)

    exact = run(case("maxwellian")).reactivity("a", "b", 0).mean
    result = run(case("particles"))
    found = [result.reactivity("a", "b", t).mean for t in result.times]
    np.testing.assert_allclose(found, exact, rtol=0.05)


@pytest.mark.slow
def test_the_conductivity_holds_for_500_collision_times(run):
    """The current would stir the lattice, if its circulation were left in."""
    case, lorentz = conduction(1, 2000, duration=500)
    current = run(case).statistic("current", case["time"]["end"]).mean[2]
    assert current / lorentz == pytest.approx(0.5819, rel=0.01)  # Spitzer and Härm.


@pytest.mark.slow
def test_the_runaway_rate_is_the_grid_solvers(run):
    """Kulsrud's problem, at 0.06 of Dreicer's field. Times are in units of 1/ν."""
    unit = 1 / 1.63914e6
    tables = {
        "e": species("e-", 100, 0, count=8000),
        "bulk": species("e-", 100, 1e19, "fixed"),
        "i": species("p+", 100, 1e19, "fixed"),
    }
    result = run(posed(200 * unit, field=[0, 0, 3.90845], times=[100 * unit], **tables))
    critical = 6**2 * 100 / 2  # In eV: the energy at 6 √(T/m).
    early, late = (result.share_above(critical, t, "e").mean for t in result.times[1:])
    assert np.log((1 - early) / (1 - late)) / 100 == pytest.approx(0.94e-3, rel=0.1)
    assert result.statistic("temperature", 200 * unit, "e").mean[2] == pytest.approx(
        1330, rel=0.015
    )

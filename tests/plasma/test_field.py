"""The electric field, and the Coulomb logarithm."""

import numpy as np
import pytest
from plasmas import conduction, posed, species
from scipy import constants
from support import UNIFORM

import pdlandau
from pdlandau.case.reading import read_case
from pdlandau.problem.preparation import prepare


@pytest.mark.parametrize(("model", "count"), [("particles", 100), ("maxwellian", None)])
def test_a_lone_species_accelerates_freely(run, model, count):
    case = posed(1e-3, field=["2*z", 0, -1], p=species("p+", 100, 1e19, model, count))
    result = run(case | {"uncertain": {"z": UNIFORM | {"order": 1}}})
    per_field = 1e19 * constants.e**2 / constants.m_p * 1e-3
    current = result.statistic("current", 1e-3)
    np.testing.assert_allclose(current.mean, [per_field, 0, -per_field], atol=1e-8 * per_field)
    assert current.sobol["z"].tolist() == pytest.approx([1, 0, 0])
    np.testing.assert_allclose(result.statistic("temperature", 1e-3).mean.mean(), 100, rtol=1e-9)
    assert abs(result.statistic("heating", 1e-3).mean) < 1e-12 * 1e19 * 100


def test_a_shifted_maxwellian_conducts_as_drude_says(run):
    case, lorentz = conduction(1, None, "maxwellian", duration=20)
    current = run(case).statistic("current", case["time"]["end"]).mean[2]
    assert current / lorentz == pytest.approx(3 * np.pi / 32, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("charge", "expected", "allowed"),  # Spitzer and Härm; Braams and Karney.
    [(1, 0.5819, 0.02), (5, 0.8140, 0.03), (16, 0.9234, 0.03)],
)
def test_the_conductivity_is_spitzers(run, charge, expected, allowed):
    case, lorentz = conduction(charge, 2000)
    current = run(case).statistic("current", case["time"]["end"]).mean
    np.testing.assert_allclose(current / lorentz, [0, 0, expected], atol=allowed * expected)


def logs(coulomb_log, temperature=1000, **more):
    tables = {name: species(name, temperature, 1e20, "maxwellian") for name in ("e-", "D+")}
    return prepare(read_case(posed(1e-3, coulomb_log, **tables) | more)).coulomb_log.initial


def test_the_automatic_logarithm_is_the_formularys():
    # The NRL formulary's, at 1e20 m⁻³ and 1 keV. Its own accuracy is about 10 %.
    np.testing.assert_allclose(logs("auto")[0], [[14.8, 14.8], [14.8, 16.9]], rtol=0.1)


def test_a_logarithm_for_each_pair():
    auto = logs("auto")[0]
    uncertain = {"dL": {"distribution": "uniform", "lower": 1, "upper": 3, "order": 0}}
    found = logs([[10, "AUTO + dL"], ["auto + dL", "auto"]], uncertain=uncertain)[0]
    np.testing.assert_allclose(found, [[10, auto[0, 1] + 2], [auto[0, 1] + 2, auto[1, 1]]])
    np.testing.assert_allclose(logs("auto", uncertain={"auto": uncertain["dL"]}), 2)
    for given, message in (
        ([[10, 11], [12, 10]], "not symmetric"),
        (np.ones((3, 3)).tolist(), "does not fit 2 species"),
        ("auto - 30", "It must be 0 or more"),
    ):
        with pytest.raises(pdlandau.InputError, match=f"plasma.coulomb_log: .*{message}"):
            logs(given)


def test_the_automatic_logarithm_follows_the_temperatures(run):
    def case(coulomb_log, temperature, end):
        bath = species("p+", 10, 1e20, "fixed")
        return posed(end, coulomb_log, e=species("e-", temperature, 1e20, "maxwellian"), p=bath)

    # Once the electrons have cooled, their rate is that of the logarithm at their new temperature.
    result = run(case("auto", 300, 7.5e-4))
    temperature = result.statistic("temperature", 7.5e-4, "e").mean[0]
    assert 15 < temperature < 150
    fresh = run(case("auto", temperature, 0))
    initial_log = prepare(read_case(case("auto", 300, 0))).coulomb_log.initial[0, 0, 1]
    stale = run(case(initial_log, temperature, 0))
    found = result.statistic("dissipation", 7.5e-4).mean
    assert found == pytest.approx(fresh.statistic("dissipation", 0).mean, rel=1e-9)
    assert found < 0.98 * stale.statistic("dissipation", 0).mean


def test_a_weak_field_is_not_lost_in_the_lattices_own_drift(run):
    case, lorentz = conduction(1, 500, strength=1e-6)
    current = run(case).statistic("current", case["time"]["end"]).mean
    np.testing.assert_allclose(current / lorentz, [0, 0, 0.5819], atol=0.012)  # Spitzer and Härm.


def test_slow_ions_do_not_screen_electrons():
    def log(ion_temperature):
        tables = {"e": species("e-", 1000, 1e20, "maxwellian")}
        tables["p"] = species("p+", ion_temperature, 1e20, "fixed")
        return prepare(read_case(posed(1e-5, "auto", **tables))).coulomb_log.initial[0, 0, 1]

    # The NRL formulary's 24 − ln(√n/T), with n in cm⁻³, does not depend on the ions.
    found = [log(temperature) for temperature in (0.026, 10, 1000)]
    assert found == pytest.approx([24 - np.log(1e7 / 1000)] * 3, rel=0.1)
    assert np.ptp(found) < 0.01

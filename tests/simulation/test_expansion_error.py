"""Whole runs whose expansion is hard to judge, and the advice that they give."""

import re
import tomllib

import numpy as np
import pytest
from support import ROOT, UNIFORM, small_case

import pdlandau
from pdlandau.analysis.summary import run_rows
from pdlandau.simulation import choosing

pytestmark = pytest.mark.filterwarnings("error::pdlandau.PdlandauWarning")

SPARSE = {"rule": "sparse"}
END = 1e-3


def uniform(lower, upper):
    return {"distribution": "uniform", "lower": lower, "upper": upper}


def maxwellian(temperature, density=1e20, **particle):
    initial = {"kind": "maxwellian", "temperature": temperature, "density": density}
    return particle | {"model": "maxwellian", "initial": initial}


def plasma(uncertain, chaos, **species):
    case = {"uncertain": uncertain, "chaos": chaos, "species": species}
    return case | {"plasma": {"coulomb_log": 17}, "time": {"end": END}}


def fuel(uncertain, chaos, deuterium="T", tritium="T", density="n"):
    return plasma(
        uncertain,
        chaos,
        D=maxwellian(deuterium, density, particle="D+"),
        T=maxwellian(tritium, density, particle="T+"),
    )


def advised_orders(caught):
    advice = re.findall(r"Raise (\S+) from \d+ to (\d+)", str(caught[0].message))
    return {key: int(order) for key, order in advice}


def test_an_even_response_is_warned_of_and_the_advice_cures_it(run):
    case = fuel({"k": uniform(-1, 1)}, {}, "1000 + 1000*exp(-10*k**2)", 2000, 1e20)
    k, weights = np.polynomial.legendre.leggauss(60)
    exact = 1000 + 1000 * np.exp(-10 * k**2)
    mean = weights @ exact / 2
    std = np.sqrt(weights @ (exact - mean) ** 2 / 2)

    with pytest.warns(pdlandau.PdlandauWarning, match="the input k") as caught:
        rough = run(case).history("temperature", "D")[0, 0]
    assert rough.error > max(abs(rough.mean - mean), abs(rough.std - std))
    cured = run(case, set=advised_orders(caught)).statistic("temperature", 0, "D")[0]
    assert (cured.mean, cured.std) == pytest.approx((mean, std), rel=0.005)


def test_the_advice_names_every_input_that_needs_it(run):
    inputs = {"a": uniform(0, 1) | {"order": 2}, "b": uniform(0, 1) | {"order": 2}}
    case = fuel(inputs, {}, "1000*exp(4*a)", "1000*exp(-5*b)", 1e18)
    with pytest.warns(pdlandau.PdlandauWarning) as caught:
        run(case)
    assert len(advised_orders(caught)) == 2
    run(case, set=advised_orders(caught))


def test_the_sparse_rule_takes_a_discrete_input_at_its_own_values(run):
    def impurity(charge, uncertain):
        return plasma(
            uncertain,
            SPARSE,
            X=maxwellian(1000, 1e17, mass=f"2*{charge}", charge=charge),
            D=maxwellian(3000, particle="D+"),
        )

    def temperature(case):
        return run(case).statistic("temperature", END, "X")[0]

    plain = [temperature(impurity(charge, {})).mean for charge in (2, 18)]
    found = temperature(impurity("Z", {"Z": {"distribution": "samples", "values": [2, 18]}}))
    assert (found.mean, found.std) == pytest.approx((np.mean(plain), np.std(plain)), rel=1e-3)
    assert found.error == 0


def thermal_reactivity(temperature):
    """Of D and T in m³/s: Bosch and Hale's fit to the rate, table VII, which is good to 1 %."""
    t = temperature / 1e3
    above = t * (1.51361e-2 + t * (4.60643e-3 - t * 1.06750e-4))
    below = 1 + t * (7.51886e-2 + t * (1.35e-2 + t * 1.366e-5))
    theta = t / (1 - above / below)
    xi = (34.3827**2 / (4 * theta)) ** (1 / 3)
    return 1.17302e-15 * theta * np.sqrt(xi / (1124656 * t**3)) * np.exp(-3 * xi)


def test_a_reactivity_is_right_though_the_temperature_is_linear(run):
    result = run(fuel({"T": uniform(1e3, 1e4), "n": uniform(5e19, 1e20)}, SPARSE))
    found = result.reactivity("D", "T", END)
    exact = thermal_reactivity(1e3 + 9e3 * (np.arange(1000) + 0.5) / 1000)
    assert (found.mean, found.std) == pytest.approx((exact.mean(), exact.std()), rel=0.015, abs=0)
    assert found.error > 0


def test_a_lower_tolerance_cures_a_statistic_that_the_search_did_not_watch(run):
    def steep(tolerance):
        result = run(
            fuel({"T": uniform(1e3, 1e4)}, SPARSE | {"tolerance": tolerance}, density=1e20)
        )
        return np.exp(result.statistic("temperature", END, "D")[0] / 2e3)

    with pytest.warns(pdlandau.PdlandauWarning, match="Lower chaos.tolerance tenfold"):
        steep(0.01).warn_if_doubtful("it")
    cured = steep(0.001)
    cured.warn_if_doubtful("it")
    assert cured.mean == pytest.approx((np.exp(5) - np.exp(0.5)) / 4.5, abs=cured.error)


def test_the_search_does_not_chase_round_off(run):
    inputs = {"T": uniform(4e3, 6e3), "n": uniform(5e19, 1e20), "L": uniform(15, 18)}
    assert run(fuel(inputs, SPARSE)).node_count < 10


def test_more_nodes_cure_a_search_that_ran_out_of_them(run):
    case = fuel({"T": uniform(1e3, 1e4), "n": uniform(5e19, 1e20)}, SPARSE, tritium=2000)
    with pytest.warns(pdlandau.PdlandauWarning) as caught:
        run(case, set={"chaos.max_nodes": 5})
    assert any(str(each.message).startswith("chaos.max_nodes") for each in caught)
    run(case)


def test_a_search_that_ran_out_of_degrees_does_not_ask_for_nodes(run):
    case = fuel({"k": uniform(-1, 1)}, SPARSE | {"tolerance": 1e-3}, "2e3 + 1e3*abs(k)", 2e3, 1e18)
    with pytest.warns(pdlandau.PdlandauWarning, match="chaos.tolerance: at the highest") as caught:
        run(case)
    reached = re.search(r"an error of (\S+)", str(caught[0].message))
    run(case, set={"chaos.tolerance": 1.1 * float(reached[1])})


def test_a_stored_search_that_watched_other_statistics_is_solved_again(tmp_path, monkeypatch):
    case = fuel({"T": uniform(1e3, 1e4), "n": uniform(5e19, 1e20)}, SPARSE, tritium=2000)
    solve = choosing.Pilot.solve
    with monkeypatch.context() as patch, pytest.raises(pdlandau.StoppedEarly):  # noqa: PT012
        patch.setattr(choosing.Pilot, "solve", lambda *given: solve(*given)[:-1])
        pdlandau.run(case, tmp_path / "old", walltime=1e-3)
    resumed = pdlandau.run(case, tmp_path / "old", resume=True)
    assert resumed.expansion.has_rule_of(pdlandau.run(case, tmp_path / "new").expansion)


def expansion_line(result):
    return dict(run_rows(result))["expansion error"]


@pytest.mark.slow
def test_the_readme_is_right_in_mid_run_and_order_3_says_that_it_is_not(run):
    text = re.findall(r"```toml\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[0]
    case = tomllib.loads(text) | {"output": {"particle_error": False}}
    case["species"]["alpha"]["particles"]["count"] = 250
    with pytest.warns(pdlandau.PdlandauWarning, match=r"heating of ions at t = 0\.4"):
        rough = run(case, set={"uncertain.T.order": 3})
    assert "the heating of ions at t = 0.4" in expansion_line(rough)

    result, fine = run(case), run(case, set={"uncertain.T.order": 14})
    for t in np.arange(0.1, 1.2, 0.05):
        found, exact = (each.statistic("heating", t, "ions") for each in (result, fine))
        misses = result.expansion.interpolate(found.values, fine.expansion.nodes) - exact.values
        assert np.sqrt(fine.expansion.weights @ misses**2) < 0.05 * exact.std


@pytest.mark.filterwarnings("ignore:.*unresolved")
def test_the_summary_gives_a_bound_for_an_error_that_is_nil(run):
    case = small_case(uncertain={"z": UNIFORM}, collision__gamma=0)
    assert expansion_line(run(case)).startswith("below 0.01 %")

"""What the report and the summary say of an open plasma."""

import csv

import numpy as np
import pytest
from scipy import constants
from support import UNIFORM

from pdlandau.analysis.steadiness import steady_state
from pdlandau.analysis.summary import summary_rows
from pdlandau.report.writing import write_report

FED = {"kind": "maxwellian", "temperature": 1000, "rate": 1e19}


def maxwellian(particle, temperature=1000, density=1e19, **keys):
    initial = {"kind": "maxwellian", "temperature": temperature, "density": density}
    return {"particle": particle, "model": "maxwellian", "initial": initial} | keys


def case(end, uncertain=None, **species):
    return {
        "uncertain": uncertain or {},
        "plasma": {"coulomb_log": 15},
        "species": species,
        "time": {"end": end},
    }


def reported(result):
    """The page, and the rows of its answers."""
    page = write_report(result, result.folder).read_text("utf-8")
    with (result.folder / "report" / "answers.csv").open(encoding="utf-8") as stream:
        return page, {(row["quantity"], row["of"]): row for row in csv.DictReader(stream)}


def test_a_species_that_starts_empty_shows_its_balances(run):
    ions = {"particle": "D+", "model": "maxwellian", "source": FED, "particle_loss_time": 0.5}
    result = run(case(5, D=ions))
    page, rows = reported(result)
    power = 1.5 * 1000 * constants.e * 1e19
    expected = {
        ("number_density", "D"): 5e18,
        ("balance", "source"): power,
        ("balance", "particle_loss_time"): -power,
        ("particle_balance", "D, source"): 1e19,
        ("particle_balance", "D, particle_loss_time"): -1e19,
    }
    assert {key: float(rows[key]["mean"]) for key in expected} == pytest.approx(expected, rel=2e-3)
    assert "A steady state was reached" in page
    assert (result.folder / "report" / "particle_balance_1.png").exists()
    assert float(dict(summary_rows(result))["D: density (m⁻³)"]) == pytest.approx(5e18, rel=2e-3)


@pytest.mark.parametrize("start", [0.004, 1], ids=["late", "never"])
def test_particles_that_come_late_or_never_are_reported(run, start):
    source = FED | {"rate": "1e18*(1 + z)", "start": start}
    beam = {"particle": "D+", "source": source, "particles": {"count": 200}}
    bath = maxwellian("e-", model="fixed")
    result = run(case(0.01, {"z": UNIFORM | {"order": 1}}, beam=beam, e=bath))
    _, rows = reported(result)
    born = 1.5e18 * max(0.01 - start, 0)
    assert float(rows["number_density", "beam"]["mean"]) == pytest.approx(born, rel=1e-3)
    assert "nan" not in str(summary_rows(result))


def test_the_fusion_power_leads_with_its_band_and_indices(run):
    inputs = dict.fromkeys("ab", UNIFORM | {"order": 1})
    fuel = {
        name: maxwellian(f"{name}+", 1e4, density, model="fixed")
        for name, density in (("D", "1e20*a"), ("T", 5e19))
    }
    source = {"kind": "fusion", "of": ["D", "T"]}
    alpha = {"particle": "alpha", "model": "maxwellian", "source": source}
    result = run(case(0.01, inputs, alpha=alpha, **fuel))
    _, rows = reported(result)
    key, first = next(iter(rows.items()))
    assert key == ("fusion_power", "")
    power = 5e19**2 * 1.136e-22 * 17.59e6 * constants.e  # Bosch and Hale's ⟨σv⟩ at 10 keV.
    found = [float(first[name]) for name in ("5 %", "mean", "95 %")]
    np.testing.assert_allclose(found, power * np.array([0.1, 1, 1.9]), rtol=0.02)
    assert dict(summary_rows(result))["  its total Sobol"] == "a 1.000, b 0.000"


@pytest.mark.parametrize(
    ("keys", "end", "verdict"),
    [
        ({}, 10, "reached: since"),
        ({}, 1, "the energy of D still changes"),
        ({}, 1e-3, "the energy of D is out of balance"),
        ({"energy_loss_time": "1 + 20*z"}, 10, "the energy of D still changes"),
        ({"power": "1e4*(2 + sin(pi*time/200))"}, 100, "species.D.power varies in time"),
        ({"power": "1e4*min(1, time)"}, 10, "reached: since"),
        ({"source": FED}, 10, "the density of D still changes"),
    ],
    ids=["steady", "early", "just begun", "slow node", "crest", "flat top", "filling"],
)
def test_the_verdict_on_a_steady_state(run, keys, end, verdict):
    ions = maxwellian("D+", power=1e4, energy_loss_time=1) | keys
    inputs = {"z": UNIFORM | {"order": 6}} if "energy_loss_time" in keys else {}
    found = steady_state(run(case(end, inputs, D=ions)))
    assert verdict in found
    assert found.startswith("reached") == verdict.startswith("reached")


def test_a_species_that_only_passes_heat_on_can_be_steady(run):
    species = {
        "D": maxwellian("D+", power=1e4),
        "T": maxwellian("T+"),
        "e": maxwellian("e-", energy_loss_time=0.1),
    }
    assert steady_state(run(case(3, **species))).startswith("reached")


def test_a_history_without_powers_has_no_balance(run):
    species = {"e": maxwellian("e-"), "D": maxwellian("D+", model="fixed")}
    result = run(
        case(1e-5, **species) | {"plasma": {"coulomb_log": 15, "electric_field": [0, 0, 1]}}
    )
    for name in ("power", "account_powers", "account_particles"):
        del result.records[name]
    page, _ = reported(result)
    assert "steady state" not in page + str(summary_rows(result))

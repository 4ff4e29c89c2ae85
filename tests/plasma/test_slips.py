"""Slips of unit are refused, and plasmas beyond the equation are warned of."""

import warnings

import pytest
from plasmas import posed, species

import pdlandau
from pdlandau.case.reading import read_case
from pdlandau.problem.preparation import prepare

DEUTERIUM = species("D+", 1000, 1e20, count=100)
STREAMS = {
    "kind": "mixture",
    "components": [{"fraction": 0.5, "temperature": 1, "mean": [0, 0, v]} for v in (4e8, -4e8)],
}


def notes(end=1e-3, coulomb_log=15, **tables):
    return " ".join(prepare(read_case(posed(end, coulomb_log, **tables))).notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"particle": None, "mass": 1.67e-27, "charge": 1}, r"mass: .* kg, .* \(u\). Give 1.006"),
        ({"particle": None, "mass": 1, "charge": -1.6e-19}, "charge: .* coulombs, .* Give -0.999"),
        (species("p+", 1.6e-16, 1e20), "initial.temperature: .* joules, .* eV. Give 998"),
        (species("p+", 1.6e-16, 1e20, "fixed"), "initial.temperature: .* joules"),
        (species("alpha", 1e4, 1e17, kind="shell", energy=5.6e-13), "initial.energy: .* joules"),
        (species("p+", 1, 1e20, mean=[2e8, 2e8, 2e8]), "initial: .* faster than light.* m/s"),
        ({"initial": STREAMS}, "initial: .* faster than light"),
    ],
)
def test_a_slip_of_unit_is_refused_by_name(changes, message):
    with pytest.raises(pdlandau.InputError, match=f"species.p.{message}"):
        notes(p=species("p+", 1000, 1e20) | changes, D=DEUTERIUM)


def test_a_field_is_a_vector():
    with pytest.raises(pdlandau.InputError, match=r"plasma\.electric_field: it is a vector"):
        read_case(posed(1, field=0.01, D=DEUTERIUM))


def test_ordinary_plasmas_get_no_warning():
    electrons = species("e-", 2e4, 1e20, "maxwellian")
    assert not notes(1, e=electrons, D=DEUTERIUM)
    assert not notes(1e-7, e=electrons, D=DEUTERIUM)
    assert not notes(
        1, "auto", beam=species("D+", 0, 1e17, count=50, mean=[0, 0, 3e6]), e=electrons
    )


def test_doubtful_plasmas_are_warned_of():
    assert "species.e is relativistic" in notes(e=species("e-", 5e5, 1e20, count=100))
    assert "below 2 for C–C" in notes(1e-14, "auto", C=species("C-12 6+", 5, 1e28, count=100))
    assert "far below the shortest collision time" in notes(D=species("D+", 1000, 1e14, count=100))
    assert "times the longest collision time" in notes(60, D=DEUTERIUM)


def test_electrons_that_run_away_are_warned_of(run):
    electrons = species("e-", 1000, 1e18, "maxwellian")
    case = posed(1e-4, field=[0, 0, 10], e=electrons, D=species("D+", 1000, 1e18, "fixed"))
    with pytest.warns(pdlandau.PdlandauWarning, match="species.e is relativistic"):
        run(case)


def test_a_warning_comes_before_the_run(run, monkeypatch):
    def stop(*_):
        raise pdlandau.BreakdownError(len(given))

    monkeypatch.setattr("pdlandau.simulation.simulation.Simulation.run", stop)
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        with pytest.raises(pdlandau.BreakdownError, match="1"):
            run(posed(60, D=DEUTERIUM))


def test_a_t_that_finds_the_input_of_that_letter_is_warned_of():
    case = posed(1e-4, field=[0, 0, "0.01*sin(1e5*t)"], D=species("D+", "T", 1e20, count=100))
    case["uncertain"] = {"T": {"distribution": "uniform", "lower": 900, "upper": 1100}}
    (note,) = prepare(read_case(case)).notes
    assert note.startswith("plasma.electric_field: 't' is taken for the input T")
    assert "write 'time'" in note

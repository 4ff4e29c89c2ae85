"""Named particles, against PlasmaPy."""

import sys

import pytest
from support import execute

import pdlandau
from pdlandau.case.reading import from_toml, read_case, to_toml
from pdlandau.plasma.names import look_up

NAMES = [
    *("e-", "e+", "electron", "p+", "p", "proton", "n", "mu-", "D+", "D 1+", "T+", "triton"),
    *("alpha", "He-4 2+", "He-4++", "He-3 2+", "He+", "H+", "H-1 1+", "D 0+", "H-", "Li-6 3+"),
    *("B-11 5+", "C-12 6+", "C 6+", "N-14 7+", "Ne-20 10+", "Ar +18", "Fe-56 17+", "W-184 44+"),
]


def named(particle, **more):
    initial = {"kind": "maxwellian", "temperature": 100, "density": 1e20}
    species = {"particle": particle, "initial": initial} | more
    return {"plasma": {"coulomb_log": 15}, "species": {"a": species}, "time": {"end": 1e-4}}


@pytest.mark.filterwarnings("ignore")
def test_masses_and_charges_are_plasmapys(monkeypatch):
    import requests

    def offline(*_, **__):
        raise requests.ConnectionError

    # On import PlasmaPy looks for a server of data files, which names do not need.
    monkeypatch.setattr(requests, "get", offline)
    from plasmapy.particles import Particle

    for name in NAMES:
        expected = Particle(name)
        found = look_up(name)
        assert found.charge == expected.charge_number, name
        # An element's mass is the mean of its isotopes', which the tables round differently.
        is_mean = expected.element and not expected.isotope
        assert found.mass == pytest.approx(
            expected.mass.to("u").value, rel=1e-4 if is_mean else 1e-7
        )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("alfa", "nearest are 'alpha'"),
        ("d+", "nearest are 'D\\+'"),
        ("electon", "nearest are 'electron'"),
        ("D", "has no charge.*'D\\+'"),
        ("C-12", "has no charge.*'C-12 6\\+'"),
        ("He-4 3+", "more charge than its nucleus"),
        ("C-99 6+", "carbon has no isotope 99"),
        ("", "not a known particle"),
    ],
)
def test_an_unknown_name_gets_the_nearest(name, message):
    with pytest.raises(pdlandau.InputError, match=f"species.a.particle: .*{message}"):
        read_case(named(name))


def test_a_name_and_numbers_must_agree():
    case = read_case(named("T+"))
    assert from_toml(to_toml(case)).species["a"].mass.source == pytest.approx(3.0155007)  # CODATA
    with pytest.raises(pdlandau.InputError, match=r"species.a.mass: it is 2.0, but .* 3.0155"):
        read_case(named("T+", mass=2))
    with pytest.raises(pdlandau.InputError, match=r"species\.a\.charge"):
        read_case(named("T+", charge="z"))


def test_common_names_import_no_table():
    script = (
        f"import sys; from pdlandau.case.reading import read_case; read_case({named('alpha')}); "
        "assert not {'periodictable', 'plasmapy', 'astropy'} & set(sys.modules)"
    )
    execute([sys.executable, "-c", script])

"""Named particles, against PlasmaPy."""

import re
import sys

import pytest
from support import execute

import pdlandau
from pdlandau.case.reading import from_toml, read_case, to_toml
from pdlandau.plasma.names import look_up

HAS_CHARGE = {"charged", "uncharged"}
NAMES = [
    *("e-", "e+", "electron", "p+", "p", "proton", "n", "mu-", "D+", "D 1+", "T+", "triton"),
    *("alpha", "He-4 2+", "He-4++", "He-3 2+", "He+", "H+", "H-1 1+", "D 0+", "H-", "Li-6 3+"),
    *("B-11 5+", "C-12 6+", "C 6+", "N-14 7+", "Ne-20 10+", "Ar +18", "Fe-56 17+", "W-184 44+"),
    *("Fe XVII", "Fe-56 I", "W XLV", "U XCIII", "Ar XIX", "O IV", "D II", "H-1 II", "He-3 1+"),
    *("aluminium 13+", "caesium 1+", "Iron-56 +3", "protium+", "hydrogen-2 1+", "p 1+", "H-1+"),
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
    from plasmapy.particles import Particle, _parsing

    aliases = [*_parsing.case_sensitive_aliases, *_parsing.case_insensitive_aliases]
    # Left out are atoms of no stated charge, neutrinos, and a nucleus that does not exist.
    aliases = [name for name in aliases if not re.search("neutrino|ν|diproton", name)]
    charged = [name for name in aliases if Particle(name).is_category(any_of=HAS_CHARGE)]
    assert len(charged) > 60
    for name in NAMES + charged:
        expected = Particle(name)
        found = look_up(name)
        assert found.charge == expected.charge_number, name
        # An element's mass is the mean of its isotopes', which the tables round differently.
        is_mean = expected.element and not expected.isotope
        is_rough = is_mean or "tau" in expected.symbol  # Its mass is known to 1e-4.
        mass = expected.mass.to("u").value
        assert found.mass == pytest.approx(mass, rel=1e-4 if is_rough else 1e-7), name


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
        ("Fe XXVIII", "more charge than its nucleus"),
        ("Fe IIX", "not a known particle"),
        ("N-1", "has no charge"),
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


@pytest.mark.parametrize(
    ("particle", "expected"),
    [("He-3 1+", 2.059e-25), ("helion", 2.059e-25), ("T-", 1.136e-22), ("T II", 1.136e-22)],
)
def test_the_nuclide_decides_what_fuses(run, particle, expected):
    """At 10 keV. D–T is from Bosch and Hale's table VIII, and D–³He a quadrature of their σ."""
    initial = {"kind": "maxwellian", "temperature": 1e4, "density": 1e18}
    names = {"a": particle, "D": "D+", "ash": "He-4 1+"}
    species = {
        name: {"particle": each, "model": "maxwellian", "initial": initial}
        for name, each in names.items()
    }
    result = run({"plasma": {"coulomb_log": 17}, "species": species, "time": {"end": 0}})
    assert result.reactivity("a", "D", 0).mean == pytest.approx(expected, rel=0.01, abs=0)
    with pytest.raises(pdlandau.InputError, match="do not fuse"):
        result.reactivity("ash", "D", 0)


def test_common_names_import_no_table():
    script = (
        f"import sys; from pdlandau.case.reading import read_case; read_case({named('alpha')}); "
        "assert not {'periodictable', 'plasmapy', 'astropy'} & set(sys.modules)"
    )
    execute([sys.executable, "-c", script])

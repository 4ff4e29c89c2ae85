"""Sources of every datum, beams, and the inputs that are refused."""

import numpy as np
import pytest
from open_plasmas import EV, MODELS, assert_books_are_kept, births, box, burning, gas, value
from plasmas import posed, species
from scipy import constants
from support import euler

import pdlandau
from pdlandau import InputError
from pdlandau.errors import BreakdownError
from pdlandau.initial.components import populate_profile
from pdlandau.initial.data import KINDS
from pdlandau.initial.datum import Datum
from pdlandau.initial.placement.shapes import GAUSSIAN
from pdlandau.keys.expression import Expression

SAMPLE = np.random.default_rng(1).normal(size=(40, 3))
SAMPLE_ENERGY = (SAMPLE**2).sum(axis=1).mean()  # For a mass of 2.
PARTS = [{"fraction": 0.25, "temperature": 2}, {"fraction": 0.75, "temperature": 4}]


class Warm(Datum):
    def populate(self, request):
        return populate_profile(GAUSSIAN, [Expression(2.0)], [Expression(0.0)], request)


@pytest.fixture
def data(run, tmp_path, monkeypatch):
    """By kind, a function that gives a datum and its mean energy."""
    monkeypatch.setitem(KINDS, "warm", Warm)
    path = tmp_path / "sample.csv"
    np.savetxt(path, SAMPLE, delimiter=",", header="vx,vy,vz", comments="")
    return {
        "mixture": lambda: ({"components": PARTS}, 5.25),
        "formula": lambda: ({"f": "exp(-(vx**2 + vy**2 + vz**2)/2)"}, 3),
        "bkw": lambda: ({"temperature": 2}, 3),
        "shell": lambda: ({"energy": 50, "temperature": 1e-3}, 50),
        "file": lambda: ({"path": str(path)}, SAMPLE_ENERGY),
        "arrays": lambda: ({"velocities": SAMPLE}, SAMPLE_ENERGY),
        "run": lambda: ({"path": str(run(box(a=gas("particles", 2, count=60))).folder)}, 3),
        "warm": lambda: ({}, 3),
    }


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "kind", ["mixture", "formula", "bkw", "shell", "file", "arrays", "run", "warm"]
)
def test_any_datum_is_a_source(kind, model, data, run):
    keys, energy = data[kind]()
    a = gas(model, count=700, source={"kind": kind, "rate": 3} | keys)
    result = run(box(1, 1e-3, a=a))
    assert value(result, "number_density") == pytest.approx(4)
    assert value(result, "energy") == pytest.approx((1.5 + 3 * energy) / 4, rel=2e-3)
    assert_books_are_kept(result)


@pytest.mark.parametrize("model", MODELS)
def test_sources_in_2v(model, run):
    a = gas(model, density=None, source=[births(mean=[1, 0]), births(3, 2, mean=[0, 1])])
    if model == "particles":
        a["particles"] = {"count": 300}
    result = run(box(1, 0.01, a=a))
    assert value(result, "momentum") == pytest.approx([0.5, 1.5], rel=1e-3)
    assert value(result, "energy") == pytest.approx(2.75, rel=1e-3)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("density", [None, 1])
def test_euler_follows_a_source(model, density, run):
    a = gas(model, 2, density, source=births(2, 2, start=0.123), particle_loss_time=1)
    result = run(box(1, 0.01, a=a) | {"time": euler(0.01, 1)})
    expected = 2 * (1 - np.exp(-0.877)) + (density or 0) / np.e
    assert value(result, "number_density") == pytest.approx(expected, rel=0.01)
    assert value(result, "temperature") == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("model", MODELS)
def test_a_beam_by_energy_and_direction(model, run):
    beam = species("D+", 100, 1e10, model, energy=4e4, direction=[3, 0, -4])
    beam["source"] = births(1e13, 100, energy=4e4, direction=[3, 0, -4])
    result = run(posed(1e-3, beam=beam))
    speed = np.sqrt(2 * 4e4 * EV / constants.value("deuteron mass"))
    momentum = 2.013553 * speed * np.array([0.6, 0, -0.8])
    assert value(result, "momentum") == pytest.approx(momentum, rel=1e-5, abs=1e-3)
    assert value(result, "energy") == pytest.approx(40150)


@pytest.mark.slow
def test_the_slowing_down_distribution(run):
    """Stix's τ_s and v_c. Between two speeds, f = S τ_s/(4π (v³ + v_c³)) holds a logarithm."""
    proton, electron = constants.m_p, constants.m_e
    thermal = np.sqrt(2 * 3000 * EV / electron)
    scale = 3 * np.pi**1.5 * constants.epsilon_0**2 * proton * electron * thermal**3
    slowing = scale / (1e20 * EV**4 * 15)
    critical = (3 * np.sqrt(np.pi) / 4 * electron / proton) ** (1 / 3) * thermal
    source = {"kind": "shell", "energy": 1e5, "temperature": 30, "rate": 1e10}
    tables = {
        "fast": {"particle": "p+", "source": source},
        "e": species("e-", 3000, 1e20, "fixed"),
        "p": species("p+", 300, 1e20, "fixed"),
    }
    result = run(posed(slowing * 0.6, **tables))
    energies = np.array([2e4, 5e4])
    cubes = (2 * energies * EV / proton) ** 1.5
    above = (
        1e10
        * slowing
        / 3
        * np.log(((2e5 * EV / proton) ** 1.5 + critical**3) / (cubes + critical**3))
    )
    shares = [result.share_above(each, result.times[-1], "fast").mean for each in energies]
    assert np.array(shares) * value(result, "number_density", of="fast") == pytest.approx(
        above, rel=0.08
    )


@pytest.mark.parametrize(
    ("a", "message"),
    [
        (gas(source=births(-1)), "source.rate: -1"),
        (gas(source=births("0.5 - time")), "source.rate.* at t = 0.5"),
        (gas(source=births(start=1, stop=0.5)), "source.stop"),
        (gas(source=births(density=1)), "source.density"),
        (gas(source=births(None)), "source.rate.*missing"),
        (gas(source=births(rat=1)), "source.rat.*rate"),
        (gas(source=births(temperature=-1)), "source.temperature"),
        (gas(source=[births(), births(temperature=-1)]), r"source\[1\].temperature"),
        (gas(source=3), "source.*not a table"),
        (gas(source=[], density=None), "initial.*missing"),
        (gas(source=births(energy=3)), "source.direction.*missing"),
        (gas(source=births(energy=3, direction=[0, 0, 0])), "source.direction"),
        (gas(source={"kind": "fusion", "of": ["a", "a"]}), r"source.kind.*\[plasma\]"),
        (gas("particles", count=10, source=births()), "particles.count"),
        (gas(particle_loss_time=0), "particle_loss_time.*positive"),
        (gas(energy_loss_time=-1), "energy_loss_time.*positive"),
        (gas(energy_loss_time="0.3 - time"), "energy_loss_time.*t = 0.3"),
        (gas(cyclotron_power=-1), "cyclotron_power"),
        (gas("fixed", source=births()), "source.*bath"),
        (gas("fixed", power=1), "power.*bath"),
        (gas("fixed", "1 - 2*time"), "initial.temperature.*t = 0.5"),
        (gas(particle_loss_time=0.01, power=1), "power: at t = 0.13.*no particles"),
        (gas(density=0, power=1), "power.*no particles"),
    ],
)
def test_bad_keys_are_named(a, message, run):
    with pytest.raises(InputError, match=f"species.a.{message}"):
        run(box(a=a, b=gas()))


def test_a_lone_source_without_a_temperature_is_named(run):
    with pytest.raises(InputError, match=r"species\.a\.source: all particles have one velocity"):
        run(box(a=gas("particles", density=None, source=births(1, 0))))


@pytest.mark.parametrize(
    ("fuels", "product", "message"), [("TT", "alpha", "do not fuse"), ("DT", "p+", "give alpha")]
)
def test_a_wrong_reaction_is_named(fuels, product, message, run):
    with pytest.raises(InputError, match=f"species.product.source.of.*{message}"):
        run(burning(1, fuels, product))


@pytest.mark.parametrize("model", MODELS)
def test_cooling_below_zero_stops_with_nothing_lost(model, tmp_path):
    with pytest.raises(BreakdownError, match=r"species.a.power: by t = 0.(5|49)"):
        pdlandau.run(box(times=[0.25], a=gas(model, power=-3)), tmp_path)
    assert value(pdlandau.load(tmp_path), "temperature", 0.25) == pytest.approx(0.5, rel=1e-3)

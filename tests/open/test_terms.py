"""Losses, heating and fusion against theory, and their books."""

import numpy as np
import pytest
from open_plasmas import EV, MODELS, assert_books_are_kept, births, box, burning, fused, gas, value
from plasmas import posed, species
from scipy import constants
from scipy.integrate import simpson
from scipy.optimize import brentq

# ⟨σv⟩ at 10 keV in m³/s, from table VIII of Bosch and Hale.
D_T, D_D_N, D_D_P = 1.136e-22, 6.023e-25, 5.781e-25
D_HE3 = 2.059e-25  # By quadrature of their cross-section. The table's fit is 3 % above it.


@pytest.mark.parametrize("model", MODELS)
def test_a_steady_source_with_a_loss(model, run):
    result = run(box(3, a=gas(model, density=None, source=births(4), particle_loss_time=0.5)))
    expected = 2 * (1 - np.exp(-2 * result.history_times))
    assert result.history("number_density", "a").mean == pytest.approx(expected, abs=2e-3)
    assert value(result, "temperature") == pytest.approx(1, rel=1e-6)
    assert_books_are_kept(result)


@pytest.mark.parametrize("model", MODELS)
def test_both_losses_leave_the_flow(model, run):
    a = gas(model, particle_loss_time=2, energy_loss_time=0.5)
    a["initial"]["mean"] = [0, 0, 3]
    result = run(box(a=a))
    assert value(result, "number_density") == pytest.approx(np.exp(-0.5), rel=1e-3)
    assert value(result, "temperature") == pytest.approx(np.exp(-2), rel=3e-3)
    assert value(result, "momentum") == pytest.approx([0, 0, 6], abs=1e-9)
    powers = {name: each.mean for name, each in result.balance(0).items()}
    assert powers == pytest.approx({"particle_loss_time": -(1.5 + 9) / 2, "energy_loss_time": -3})
    assert_books_are_kept(result)


@pytest.mark.parametrize("model", MODELS)
def test_power_and_confinement_come_to_rest(model, run):
    ions = species("D+", 500, 1e19, model, 240 * (model == "particles"))
    result = run(posed(0.12, 1e-3, D=ions | {"power": 1e6, "energy_loss_time": 0.01}))
    assert 1.5 * 1e19 * EV * value(result, "temperature") == pytest.approx(1e4, rel=1e-3)
    assert result.balance(0.12)["power"].mean == pytest.approx(1e6, rel=1e-12)
    assert_books_are_kept(result)


@pytest.mark.parametrize(
    ("model", "expected"), [("maxwellian", [3, 3, 3]), ("particles", [4, 4, 1])]
)
def test_a_wave_heats_across_z(model, expected, run):
    result = run(box(a=gas(model, density=2, cyclotron_power=6)))
    assert value(result, "temperature") == pytest.approx(expected, rel=1e-3)
    assert_books_are_kept(result)


@pytest.mark.parametrize("model", MODELS)
def test_bremsstrahlung_follows_the_formulary(model, run):
    electrons = species("e-", 4000, 6e20, model, 240 * (model == "particles"))
    case = posed(0.05, 1e-9, e=electrons, C=species("C-12 6+", 4000, 1e20, "fixed"))
    case["plasma"]["bremsstrahlung"] = True
    result = run(case)
    power = 1.69e-38 * 6e20 * np.sqrt(4000) * 36e20
    assert result.balance(0)["bremsstrahlung"].mean == pytest.approx(-power)
    root = 1 - 0.05 * power / (3 * 6e20 * 4000 * EV)
    assert value(result, "temperature", of="e") == pytest.approx(4000 * root**2, rel=1e-4)


def test_alphas_outweigh_radiation_from_4_3_kev(run):
    def surplus(temperature):
        electrons = species("e-", temperature, 1e20, "maxwellian")
        case = burning(1e-6, "DT", temperature=temperature, e=electrons)
        case["plasma"]["bremsstrahlung"] = True
        powers = run(case).balance(0)
        return powers["fusion"].mean + powers["bremsstrahlung"].mean

    assert brentq(surplus, 4000, 4600, xtol=20) == pytest.approx(4300, rel=0.02)


@pytest.mark.parametrize(
    ("fuels", "product", "reactivity", "energy"),
    [
        ("DT", "alpha", D_T, 3.54e6),
        ("DD", "He-3 2+", D_D_N / 2, 0.82e6),
        ("DD", "T+", D_D_P / 2, 1.01e6),
        ("DD", "p+", D_D_P / 2, 3.02e6),
        (["D", "He-3 2"], "p+", D_HE3, 14.66e6),
        (["He-3 2", "D"], "alpha", D_HE3, 3.69e6),
    ],
)
def test_each_product_is_born_at_its_rate_and_energy(fuels, product, reactivity, energy, run):
    result = run(burning(1e-3, fuels, product))
    assert value(result, "number_density", of="product") == pytest.approx(
        25e35 * reactivity, rel=0.02
    )
    assert value(result, "energy", of="product") == pytest.approx(energy, abs=3e4)
    assert_books_are_kept(result)


def test_the_rate_and_the_power_of_d_t(run):
    result = run(burning(1.0, "DT"))
    assert result.particle_balance(0.5)["fusion"].mean == pytest.approx(2.84e17, rel=0.01)
    assert value(result, "fusion_power") == pytest.approx(2.84e17 * 17.59e6 * EV, rel=0.01)


@pytest.mark.parametrize("model", MODELS)
def test_fuel_is_used_up(model, run):
    result = run(burning(100, "DT", model=model))
    left = value(result, "number_density", of="D")
    assert left == pytest.approx(5e19 / (1 + 5e19 * D_T * 100), rel=0.02)
    assert left + value(result, "number_density", of="product") == pytest.approx(5e19, rel=1e-12)
    assert_books_are_kept(result)


def test_two_products_of_one_reaction_burn_its_fuel_once(run):
    others = {"p": fused("p+", "DD"), "He": fused("He-3 2+", "DD")}
    result = run(burning(1e4, "DD", "T+", model="maxwellian", **others))
    left, tritons, protons, helium = (
        value(result, "number_density", of=name) for name in ("D", "product", "p", "He")
    )
    assert left == pytest.approx(5e19 / (1 + 5e19 * (D_D_N + D_D_P) * 1e4), rel=0.01)
    assert protons == pytest.approx(tritons)
    assert left + 2 * (tritons + helium) == pytest.approx(5e19, rel=1e-12)


def test_each_window_of_a_reaction_burns_its_fuel(run):
    case = burning(3, "DT", model="maxwellian")
    source = case["species"]["product"]["source"]
    case["species"]["product"]["source"] = [source | {"stop": 1}, source | {"start": 2}]
    result = run(case)
    born = value(result, "number_density", of="product")
    assert born == pytest.approx(2 * 25e38 * D_T, rel=0.03)
    assert value(result, "number_density", of="D") + born == pytest.approx(5e19, rel=1e-12)
    assert value(result, "fusion_power") == pytest.approx(25e38 * D_T * 17.59e6 * EV, rel=0.04)


@pytest.mark.parametrize("model", MODELS)
def test_a_beams_products_move_with_the_centre_of_mass(model, run):
    case = burning(1e-3, "DT", temperature=100)
    case["species"]["D"]["initial"]["mean"] = [0, 0, 3e6]
    case["species"]["product"] = fused("alpha", "DT", model)
    result = run(case)
    flow = value(result, "momentum", of="product") / 4.0015
    assert flow == pytest.approx([0, 0, 3e6 * 2.0136 / 5.029], abs=3e3)
    assert_books_are_kept(result)


def test_a_fuel_with_a_tail_warns_of_the_births_spectrum(run):
    case = burning(1e-6, "DT")
    beam = {"kind": "maxwellian", "temperature": 1e3, "mean": [0, 0, 3e6], "rate": 1e18}
    case["species"]["D"] = species("D+", 1e4, 5e19, "particles", 400) | {"source": beam}
    case["species"]["product"] = fused("alpha", "DT", "particles") | {"particles": {"count": 200}}
    with pytest.warns(match="product.source: the births' spectrum"):
        run(case)


def test_a_cold_bath_may_cool_a_species_a_million_times(run):
    alphas = species("alpha", 2.3e6, 1e16, "maxwellian") | {"energy_loss_time": 1}
    result = run(posed(1e-2, a=alphas, e=species("e-", 2, 1e20, "fixed")))
    assert value(result, "temperature", of="a") == pytest.approx(2, rel=0.01)


def test_a_cloud_that_is_cooled_without_collisions_does_not_stall_the_run(run):
    """Births of T = 1 at the speed 1 are the only heat, and the loss takes it at once."""
    source = births(mean=[0, 0, 1])
    a = gas("particles", mass=1, source=source, energy_loss_time=0.01, particle_loss_time=1)
    result = run(box(0.4, a=a))
    heat = 0.01 * (1 + np.exp(-2 * 0.4) / 3)
    assert value(result, "temperature").mean() == pytest.approx(heat, rel=0.01)
    assert len(result.history_times) < 5000


@pytest.mark.parametrize("temperature", [4e3, 3e4])
def test_alphas_have_brysks_width(temperature, run):
    case = burning(1e-3, "DT", temperature=temperature)
    case["species"]["product"] = fused("alpha", "DT", "particles")
    result = run(case)
    half_mass = 4.0015 * constants.atomic_mass / EV / 2
    square = half_mass**2 * value(result, "fourth_moment", of="product")
    width = np.sqrt(square - value(result, "energy", of="product") ** 2)
    assert width == pytest.approx(np.sqrt(2 * 4.0015 / 5.01 * 3.54e6 * temperature), rel=0.05)


@pytest.mark.parametrize("model", MODELS)
def test_the_books_add_up_to_the_rates_of_change(model, run):
    losses = {"particle_loss_time": 2, "energy_loss_time": 3}
    a = gas(model, source=births("1 + time", 2, mean=[0, 0, 1]), cyclotron_power=0.5, **losses)
    tables = {"a": a, "b": gas(power="time"), "bath": gas("fixed", "1 + time/2")}
    result = run(box(1, 0.1, np.linspace(0, 1, 21), **tables))

    def integral(entries):
        return simpson(sum(each.mean for each in entries.values()), x=result.history_times)

    def gain(name):
        energies = result.history("number_density", name) * result.history("energy", name)
        return energies.mean[-1] - energies.mean[0]

    assert integral(result.balance()) == pytest.approx(gain("a") + gain("b"), rel=2e-3)
    assert integral(result.balance(species="a")) == pytest.approx(gain("a"), rel=2e-3)
    born = value(result, "number_density", of="a") - 1
    assert integral(result.particle_balance(species="a")) == pytest.approx(born, rel=2e-3)
    heating = simpson(result.history("power", "b").mean, x=result.history_times)
    assert heating == pytest.approx(value(result, "heating", of="b"), rel=5e-3)
    assert_books_are_kept(result)

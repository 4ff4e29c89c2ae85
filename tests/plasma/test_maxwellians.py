"""Maxwellian species and baths, against quadrature, the formulary and the grid solver."""

import numpy as np
import pytest
from plasmas import miss, posed, reference_case, reference_temperatures, species
from scipy import constants
from scipy.integrate import quad, solve_ivp
from support import UNIFORM, assert_same_files, two_species

import pdlandau
from pdlandau.plasma.maxwellian import diffusion


def beam_in_plasma(**changes):
    """All three models, with a field, a flow and an uncertain input."""
    case = posed(
        2e-3,
        "auto + z",
        field=[0, 0.2, "0.5*z"],
        times=[1e-3],
        beam=species("p+", 800, 2e19, count=150, mean=[0, 0, "3e5*(1 + z/5)"]),
        D=species("D+", "500 + 50*z", 5e19, "maxwellian"),
        He=species("alpha", 700, 1e19, "fixed", mean=[5e4, 0, 0]),
    )
    return case | {"uncertain": {"z": UNIFORM | {"order": 1}}} | changes


@pytest.mark.parametrize(("dimension", "gamma"), [(3, -3), (3, -2.5), (3, 0), (2, -3), (2, 1)])
@pytest.mark.parametrize("offset", [0, 0.05, 0.25, 1.5, 9])
def test_the_averaged_tensor_is_the_integral(dimension, gamma, offset):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    angles = np.pi * (nodes + 1) / 2
    ring = np.pi / 2 * weights * (2 * np.pi * np.sin(angles) if dimension == 3 else 2)
    variance = 1.3

    def integral(projection):
        def shell(q):
            squares = q**2 + offset**2 - 2 * q * offset * np.cos(angles)
            gaussian = np.exp(-squares / (2 * variance)) / (2 * np.pi * variance) ** (dimension / 2)
            return q ** (gamma + dimension + 1) * (ring * projection) @ gaussian

        return quad(shell, 0, offset + 12, epsabs=0, epsrel=1e-11)[0]

    found = diffusion(np.array([offset**2]), variance, np.array(gamma), dimension)
    assert found.along[0] == pytest.approx(integral(np.sin(angles) ** 2), rel=1e-9)
    across = 1 - np.sin(angles) ** 2 / (dimension - 1)
    assert found.across[0] == pytest.approx(integral(across), rel=1e-9)


def test_maxwellians_alone_follow_the_formulary(run):
    case = posed(
        0.02,
        e=species("e-", "1000 + 500*z", 1e20, "maxwellian"),
        D=species("D+", 100, 1e20, "maxwellian"),
    )
    result = run(case | {"uncertain": {"z": UNIFORM}})
    masses = np.array([constants.m_e, constants.value("deuteron mass")])

    def rates(_, temperatures):
        """Spitzer's exchange, as in the NRL formulary, in SI units."""
        speeds = np.sqrt(constants.e * (temperatures / masses).sum())
        scale = 3 * (2 * np.pi) ** 1.5 * constants.epsilon_0**2 * masses.prod() * speeds**3
        return 2 * 1e20 * constants.e**4 * 15 / scale * (temperatures[::-1] - temperatures)

    found = result.statistic("temperature", 0.02, "D").values
    for z, values in zip(result.expansion.nodes[:, 0], found, strict=True):
        exact = solve_ivp(rates, (0, 0.02), [1000 + 500 * z, 100], rtol=1e-9).y[1, -1]
        np.testing.assert_allclose(values, exact, rtol=1e-3)
    assert result.drift.energy.max() < 1e-13
    assert result.evaluations < 300
    assert result.particle_error is None
    assert result.weights.shape == (0,)


@pytest.mark.parametrize("models", [("maxwellian", "maxwellian"), ("particles", "maxwellian")])
def test_the_first_rates_of_drifting_maxwell_molecules(run, models):
    case = two_species(collision__gamma=0, time={"end": 1e-4}, output={"particle_error": False})
    for table, model in zip(case["species"].values(), models, strict=True):
        table["model"] = model
        table["particles"] = {"count": 1000} if model == "particles" else None
    result = run(case)
    # From the weak form in 2V: du_a/dt = −k (1/m_a + 1/m_b) Δ, with k = B n_b/m_a, and
    # d⟨v²/2⟩_a/dt = k (⟨|q|²⟩/m_a − (1/m_a + 1/m_b) ⟨v·q⟩).
    k = 0.5 * 0.5 / 2
    push = -k * 1.5 * 0.3
    heat = k * ((2 * (0.75 + 1) + 0.09) / 2 - 1.5 * (2 * 0.75 + 0.09))
    assert (result.statistic("momentum", 1e-4, "a").mean[0] / 2 - 0.3) / 1e-4 == pytest.approx(
        push, rel=1e-3
    )
    assert result.statistic("heating", 1e-4, "a").mean / 2e-4 == pytest.approx(heat, rel=2e-3)


def test_maxwellian_electrons_bring_no_stiffness(run):
    case = reference_case("electron_deuterium", 300)
    stiff = run(case | {"output": {"particle_error": False}})
    case["species"]["e"] |= {"model": "maxwellian", "particles": None}
    result = run(case)
    assert miss(result, reference_temperatures("electron_deuterium")) < 0.01
    assert result.evaluations < stiff.evaluations / 4
    assert result.drift.energy.max() < 1e-13


def test_a_plasma_at_rest_agrees_with_one_that_barely_moves(run):
    def case(flow):
        electrons = species("e-", 300, 1e20, "maxwellian", mean=[0, 0, flow])
        return posed(3e-4, e=electrons, D=species("D+", [100, 100, 200], 1e20, count=150))

    at_rest, moving = (run(case(flow)) for flow in (0, 1e-3))
    assert at_rest.evaluations < moving.evaluations
    found, expected = (each.statistic("temperature", 3e-4, "D").mean for each in (at_rest, moving))
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("count", "allowed"), [(300, 0.003), pytest.param(2000, 0.003, marks=pytest.mark.slow)]
)
def test_alphas_slow_down_and_heat_the_ions(run, count, allowed):
    result = run(reference_case("alpha_slowing_down", count))
    found = miss(result, reference_temperatures("alpha_slowing_down"))
    assert found < allowed
    assert found / 3 < result.particle_error < 3 * found
    heat = {name: result.statistic("heating", 1, name).mean for name in result.species}
    assert (heat["D"] + heat["T"]) / -heat["alpha"] == pytest.approx(
        0.1672, abs=0.002
    )  # The grid's.
    assert abs(result.statistic("heating", 1).mean) < 1e-13 * heat["e"]
    np.testing.assert_allclose(result.history("temperature", "e").mean, 1e4, rtol=1e-14)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"time": {"end": 2e-3, "method": "midpoint", "step": 2.5e-4}},
        {"uncertain": {"z": UNIFORM | {"order": 1, "nodes": 3}}},
        {"scheme": {"blobs": "fixed"}},
    ],
    ids=["adaptive", "midpoint", "extra nodes", "fixed blobs"],
)
def test_the_three_laws_hold_with_every_model_and_a_field(run, changes):
    result = run(beam_in_plasma(**changes))
    assert result.drift.momentum.max() < 1e-13
    assert result.drift.energy.max() < 1e-12
    assert (np.diff(result.history("entropy").mean) < 0).all()
    assert (result.history("dissipation").values > 0).all()
    assert np.ptp(result.statistic("temperature", 2e-3, "D").values, axis=1).max() < 1e-9
    assert result.statistic("heating", 2e-3, "D").mean > 0


def test_every_model_resumes_bit_for_bit(tmp_path):
    pdlandau.run(beam_in_plasma(), tmp_path / "whole")
    with pytest.raises(pdlandau.StoppedEarly):
        pdlandau.run(beam_in_plasma(), tmp_path / "broken", walltime=1e-3)
    pdlandau.run(beam_in_plasma(), tmp_path / "broken", resume=True)
    assert_same_files(tmp_path / "whole", tmp_path / "broken")


def test_statistics_and_f_of_a_maxwellian(run):
    result = run(beam_in_plasma(time={"end": 0}, output={}))
    variance = 700 * constants.e / constants.value("alpha particle mass")
    peak = 1e19 / (2 * np.pi * variance) ** 1.5
    assert result.density(0, [[5e4, 0, 0]], {"z": 0.3}, "He") == pytest.approx(peak)
    line = result.marginal(0, 2, [[0.0]], "He")
    assert line.mean == pytest.approx(1e19 / np.sqrt(2 * np.pi * variance))
    fourth = 5e4**4 + 10 * 5e4**2 * variance + 15 * variance**2
    assert result.statistic("fourth_moment", 0, "He").mean == pytest.approx(fourth)
    faster = result.statistic(lambda v: v[:, 2] > np.sqrt(variance), 0, "He").mean
    assert faster == pytest.approx(0.158655, rel=0.01)  # The normal law's tail.

    assert result.velocities(0, {"z": 0.5}).shape == (150, 3)
    assert result.weights.shape == (150,)
    with pytest.raises(pdlandau.InputError, match="'D' is a Maxwellian, and has no particles"):
        result.velocities(0, {"z": 0.5}, "D")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (species("D+", 1, 1e20, "fixed", count=100), "D.particles: a fixed species has no"),
        (species("D+", [1, 1, 2], 1e20, "maxwellian"), "D.initial.temperature: .* isotropic"),
        (species("D+", 1, 1e20, "maxwellian", kind="bkw"), "D.initial.kind: .* is a Maxwellian"),
        (species("D+", 0, 1e20, "maxwellian"), "D.initial.temperature: 0 is out of range"),
        (species("D+", 1, 1e20, "fixed"), "all are fixed"),
        (species("D+", 1, 1e20, "fluid"), "D.model: 'fluid' is not a known choice"),
    ],
)
def test_what_is_no_maxwellian_is_refused(run, table, message):
    with pytest.raises(pdlandau.InputError, match=message):
        run(posed(1e-6, D=table))

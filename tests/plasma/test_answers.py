"""The shell, the spectrum and the reactivity."""

import numpy as np
import pytest
from plasmas import posed, species
from scipy import constants
from scipy.integrate import quad
from support import UNIFORM, fixed_case

import pdlandau
from pdlandau.plasma.fusion import REACTIONS

# Bosch and Hale's table VIII, in m³/s at 5, 10 and 20 keV. It comes from another fit than their
# cross-sections do, and the two differ by up to 3 %.
BOSCH_HALE = {
    ("T+", None): [1.366e-23, 1.136e-22, 4.330e-22],
    ("He-3 2+", None): [6.377e-27, 2.126e-25, 3.482e-24],
    ("D+", "n"): [9.128e-26, 6.023e-25, 2.603e-24],
    ("D+", "p"): [9.024e-26, 5.781e-25, 2.399e-24],
}


def at_start(run, uncertain=None, **tables):
    return run(posed(0, **tables) | {"uncertain": uncertain})


@pytest.mark.parametrize(("partner", "branch"), BOSCH_HALE)
def test_maxwellian_reactivities_are_bosch_and_hales(run, partner, branch):
    for temperature, expected in zip((5e3, 1e4, 2e4), BOSCH_HALE[partner, branch], strict=True):
        result = at_start(
            run,
            a=species("D+", temperature, 1e20, "maxwellian"),
            b=species(partner, temperature, 0, "fixed"),
        )
        assert result.reactivity("b", "a", 0, branch).mean == pytest.approx(expected, rel=0.03)


def test_particles_have_the_maxwellians_reactivity(run):
    uncertain = {"T": {"distribution": "uniform", "lower": 3e3, "upper": 22e3, "order": 2}}
    result = at_start(
        run,
        uncertain,
        D=species("D+", "T", 1e20, count=1000),
        T=species("T+", "T", 1e20, count=1000),
        Dm=species("D+", "T", 1e20, "fixed"),
        Tm=species("T+", "T", 1e20, "fixed"),
    )
    exact = result.reactivity("Dm", "Tm", 0)
    for pair in (("D", "T"), ("Dm", "T"), ("D", "Tm")):
        np.testing.assert_allclose(result.reactivity(*pair, 0).values, exact.values, rtol=0.01)
    both = sum(result.reactivity("Dm", "Dm", 0, branch).values for branch in "np")
    np.testing.assert_allclose(result.reactivity("D", "D", 0).values, both, rtol=0.01)
    assert exact.sobol["T"] == pytest.approx(1)
    with pytest.raises(pdlandau.InputError, match="'T' and 'Tm' do not fuse"):
        result.reactivity("T", "Tm", 0)


def test_a_cold_beam_on_a_cold_target_has_sigma_v(run):
    speed = 3.2e6
    result = at_start(
        run,
        D=species("D+", 0.01, 1e17, count=50, mean=[speed, 0, 0]),
        T=species("T+", 0.01, 1e20, "fixed"),
    )
    reduced = 1 / (1 / constants.value("deuteron mass") + 1 / constants.value("triton mass"))
    energy = reduced * speed**2 / 2 / constants.e
    sigma = REACTIONS["D", "T"]["n"].cross_section(np.array([energy]))[0]
    assert sigma == pytest.approx(5.07e-28, rel=0.01)  # The peak, at 64 keV, is 5.07 barn.
    assert result.reactivity("D", "T", 0).mean == pytest.approx(sigma * speed, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "count", "allowed"), [("maxwellian", None, 1e-9), ("particles", 2000, 0.01)]
)
def test_the_spectrum_of_a_maxwellian(run, model, count, allowed):
    result = at_start(run, {"z": UNIFORM}, D=species("D+", "1000*(1 + z)", 1e20, model, count))
    spectrum = result.spectrum(0, "D")
    temperatures = 1000 * (1 + result.expansion.nodes)
    x = spectrum.energies / temperatures
    exact = 2e20 * np.sqrt(x / np.pi) * np.exp(-x) / temperatures
    np.testing.assert_allclose(
        spectrum.statistic.values, exact, atol=max(allowed, 1e-8) * exact.max()
    )
    assert np.trapezoid(spectrum.mean, spectrum.energies) == pytest.approx(1e20, rel=1e-3)
    assert spectrum.variance.max() > 0


def test_the_spectrum_of_bkw_in_2v(run):
    result = run(fixed_case(particles={"count": 2000}, time__end=0))
    spectrum = result.spectrum(0, energies=np.linspace(0, 6, 50))
    exact = 4 * spectrum.energies * np.exp(-2 * spectrum.energies)
    np.testing.assert_allclose(spectrum.mean, exact, atol=0.01)


@pytest.mark.parametrize(("energy", "temperature"), [(3.5e6, 1e4), (2e4, 1e4), (0, 1e4)])
def test_a_shell_has_its_energy_and_its_spectrum(run, energy, temperature):
    result = at_start(run, a=species("alpha", temperature, 1e17, kind="shell", energy=energy))

    def shape(e):
        return np.sqrt(e) * np.exp(-((np.sqrt(e) - np.sqrt(energy)) ** 2) / temperature)

    top = (np.sqrt(energy) + 7 * np.sqrt(temperature)) ** 2
    total = quad(shape, 0, top, points=[energy])[0]
    mean = quad(lambda e: e * shape(e), 0, top, points=[energy])[0] / total
    np.testing.assert_allclose(result.statistic("temperature", 0).mean, 2 * mean / 3, rtol=1e-6)
    spectrum = result.spectrum(0)
    exact = 1e17 * shape(spectrum.energies) / total
    np.testing.assert_allclose(spectrum.mean, exact, atol=0.025 * exact.max())


def test_a_shell_of_one_energy_runs(run):
    alphas = species("alpha", 0, 1e17, count=200, kind="shell", energy=3.5e6)
    result = run(posed(0.01, a=alphas, e=species("e-", 1e4, 1e20, "fixed")))
    assert result.statistic("energy", 0, "a").mean == pytest.approx(3.5e6, rel=1e-12)
    # Spitzer's slowing-down time is 6.27e14 A T^1.5/(Z² n ln Λ), and half that for the energy.
    rate = 2 * 4 * 1e20 * 15 / (6.27e14 * 4 * 1e6)
    # The next terms, in the alphas' speed over the electrons' and in the energy that they get back.
    rate *= 1 - 0.6 * 3.5e6 / 1e4 / 7294.3 - 1.5 * 1e4 / 3.5e6
    lost = 1 - result.statistic("energy", 0.01, "a").mean / 3.5e6
    assert lost == pytest.approx(1 - np.exp(-0.01 * rate), rel=0.005)


def test_a_shell_stays_isotropic(run):
    alphas = species("alpha", 1e4, 1e17, count=500, kind="shell", energy=3.5e6)
    result = run(
        posed(
            0.3,
            a=alphas,
            e=species("e-", 1.4e4, 1e20, "fixed"),
            D=species("D+", 1e4, 1e20, "fixed"),
        )
    )
    temperatures = result.statistic("temperature", 0.3, "a").mean
    assert np.ptp(temperatures) < 0.01 * temperatures.mean()


def test_a_heavy_tail_on_a_cold_bath_has_the_reactivity_of_a_cold_cloud(run):
    kappa = {"kind": "formula", "f": "(1 + v**2/1.3e12)**-3.2", "density": 1e19}
    result = at_start(
        run,
        D={"particle": "D+", "initial": kappa},
        bath=species("T+", 1, 1e19, "fixed"),
        cloud=species("T+", 1, 1e19, count=200),
    )
    pairwise = result.reactivity("D", "cloud", 0).mean
    assert result.reactivity("D", "bath", 0).mean == pytest.approx(pairwise, rel=2e-3)

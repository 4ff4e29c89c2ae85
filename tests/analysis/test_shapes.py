"""f, the spectrum and the shares of distributions that are far from a Gaussian."""

import numpy as np
import pytest
from scipy import constants, stats
from scipy.integrate import cumulative_trapezoid
from support import UNIFORM

from pdlandau import InputError
from pdlandau.analysis.blend import Blend
from pdlandau.analysis.radial import fit_radii
from pdlandau.arrays import grid_points
from pdlandau.collision.scheme import Cloud

LINE = np.linspace(-4.5, 4.5, 61)
SHELL = {"kind": "shell", "energy": 4.5, "temperature": 0.04}  # Of radius 3 and width 0.2.
RING = "exp(-((sqrt(vx**2 + vy**2) - 3)**2 + vz**2)/(2*0.4**2))"
CAP = "exp(-(v - 3)**2/(2*0.25**2) + 4*vz/(v + 1e-9))"
TWO_TEMPERATURES = "exp(-v**2/2) + 30*exp(-v**2/0.2)"
BI_KAPPA = "(1 + (vx**2 + vy**2)/4 + vz**2/2)**-5"


def unevolved(initial, count=2000, dimension=3):
    return {
        "collision": {"gamma": 0, "strength": 1},
        "initial": initial,
        "particles": {"dimension": dimension, "count": count},
        "time": {"end": 0},
        "output": {"particle_error": False},
    }


def plasma(end, **species):
    return {
        "plasma": {"coulomb_log": 17},
        "species": species,
        "time": {"end": end},
        "output": {"particle_error": False},
    }


def maxwellian(particle, temperature, model="fixed", density=1e20, **more):
    initial = {"kind": "maxwellian", "temperature": temperature, "density": density, **more}
    return {"particle": particle, "model": model, "initial": initial}


def on_cube(formula):
    """The formula on the grid of LINE, with the integral 1."""
    vx, vy, vz = np.meshgrid(LINE, LINE, LINE, indexing="ij")
    names = {"vx": vx, "vy": vy, "vz": vz, "v": np.sqrt(vx**2 + vy**2 + vz**2)}
    values = eval(formula, {"exp": np.exp, "sqrt": np.sqrt}, names)
    return values / values.sum() / (LINE[1] - LINE[0]) ** 3


def distance(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("formula", "initial", "allowed"),
    [
        ("exp(-(v - 3)**2/0.08)", SHELL, 0.02),
        # A thin, symmetric f has 125 distinct orbits, whose own noise is a tenth or more.
        (RING, None, 0.2),
        (CAP, None, 0.2),
        (TWO_TEMPERATURES, None, 0.1),
        (BI_KAPPA, None, 0.04),
    ],
)
def test_f_and_its_marginals_keep_their_shape(run, formula, initial, allowed):
    result = run(unevolved(initial or {"kind": "formula", "f": formula}))
    exact, step = on_cube(formula), LINE[1] - LINE[0]
    found = result.density_on_grid(0, [LINE] * 3).mean
    assert found.min() >= 0
    assert distance(found, exact) < allowed
    assert distance(result.marginal(0, (2, 0), [LINE] * 2).mean, exact.sum(1).T * step) < allowed
    assert distance(result.marginal(0, 0, [LINE]).mean, exact.sum((1, 2)) * step**2) < allowed


def test_a_ring_in_2v(run):
    result = run(unevolved(SHELL, dimension=2))
    radii = np.linspace(0, 4, 41)
    exact = stats.norm(3, 0.2).pdf(radii) / (2 * np.pi * 3)
    found = result.density(0, np.outer(radii, [0.6, 0.8]))
    np.testing.assert_allclose(found, exact, atol=0.02 * exact.max())


def test_a_random_sample_of_a_tilted_ring():
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 2 * np.pi, 4000)
    radii, heights = rng.normal([[3], [0]], 0.4, (2, len(angles)))
    turn = stats.special_ortho_group.rvs(3, random_state=rng)
    points = turn @ [radii * np.cos(angles), radii * np.sin(angles), heights]
    cloud = Cloud(points, np.full(len(angles), 1 / len(angles)), blob_variance=0.12)
    found = Blend(cloud).marginal([0, 1, 2], turn @ grid_points([LINE] * 3), 1e-6)
    assert distance(found, on_cube(RING).ravel()) < 0.25


def test_a_spectrum_shows_a_cold_peak_and_the_gap_below_a_beam():
    rng = np.random.default_rng(1)
    cold, beam = stats.chi(3, scale=0.1), stats.norm(5, 0.2)
    speeds = np.append(cold.rvs(2000, rng), beam.rvs(8000, rng))
    fit = fit_radii(speeds, np.full(len(speeds), 1e-4), 3)
    probes = np.array([0.14, 2.5, 5.0])
    exact = 0.2 * cold.pdf(probes) + 0.8 * beam.pdf(probes)
    np.testing.assert_allclose(fit.density(probes), exact, rtol=0.1, atol=1e-3)


@pytest.mark.parametrize(("dimension", "count"), [(2, 64), (3, 250)])
def test_a_coarse_lattice_has_a_smooth_spectrum(run, dimension, count):
    spectrum = run(unevolved({"kind": "gaussian", "temperature": 1}, count, dimension)).spectrum(0)
    exact = stats.gamma(dimension / 2).pdf(spectrum.energies)
    np.testing.assert_allclose(spectrum.mean, exact, atol=0.06 * exact.max())


def test_particles_of_one_energy_give_a_line_on_the_default_grid(run):
    spectrum = run(
        unevolved({"kind": "gaussian", "temperature": 1e-10, "mean": [0, 0, 1]})
    ).spectrum(0)
    assert spectrum.energies[spectrum.mean.argmax()] == pytest.approx(0.5, rel=0.005)
    assert np.trapezoid(spectrum.mean, spectrum.energies) == pytest.approx(1, rel=0.1)


def test_the_last_of_a_beam_over_its_thermalized_bulk(run):
    beam = maxwellian("p+", 500, "particles", 1e17, mean=[0, 0, 3.1e6])
    baths = {"H": maxwellian("p+", 1500, density=5e19), "e": maxwellian("e-", 2000, density=5e19)}
    shares = run(plasma(0.04, beam=beam, **baths)).share_above([1e4, 3e4], 0.04, "beam").mean
    # The expected values are a grid solver's.
    assert shares[0] == pytest.approx(0.04092, rel=0.05)
    assert shares[1] == pytest.approx(9.018e-4, rel=0.3)


def test_alpha_ash_has_the_temperature_of_the_plasma(run):
    slowing = {"kind": "formula", "f": "max(0, min(1, 1.3e7 - v))/(v**3 + 5e6**3)", "density": 1e10}
    alphas = {"particle": "alpha", "initial": slowing}
    result = run(plasma(0.1, a=alphas, D=maxwellian("D+", 1e4), e=maxwellian("e-", 1e4)))
    # The expected values are a grid solver's.
    spectrum = result.spectrum(0.1, "a")
    assert spectrum.mean.max() == pytest.approx(8.9e4, rel=0.15)
    assert spectrum.energies[spectrum.mean.argmax()] == pytest.approx(5e3, rel=0.2)
    shares = result.share_above([1e4, 5e4, 1e6], 0.1, "a").mean
    np.testing.assert_allclose(shares, [0.9214, 0.8037, 0.3021], rtol=0.02)
    # A Maxwellian's spectrum peaks at √(2/πe) n/T.
    ash = 8.9e4 * 1e4 / np.sqrt(2 / np.pi / np.e)
    variance = 1e4 * constants.e / constants.value("alpha particle mass")
    peak = ash / (2 * np.pi * variance) ** 1.5
    assert result.density(0.1, [[0, 0, 0]], species="a") == pytest.approx(peak, rel=0.15)


def test_a_cold_core_of_the_datum_stays_cold(run):
    rng = np.random.default_rng(2)
    thermal_speed = np.sqrt(1e4 * constants.e / constants.value("deuteron mass"))
    velocities = thermal_speed * rng.normal(size=(1000, 3)) * np.repeat([0.03, 1], 500)[:, None]
    core = {"particle": "D+", "initial": {"kind": "arrays", "velocities": velocities, "density": 1}}
    result = run(plasma(0, D=core, T=maxwellian("T+", 1e4)))
    assert result.share_above(200, 0, "D").mean == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(("model", "allowed"), [("maxwellian", 1e-6), ("particles", 0.03)])
@pytest.mark.parametrize("drift", [0, 1, 8])
def test_the_shares_of_a_drifting_maxwellian(run, model, allowed, drift):
    thermal_speed = np.sqrt(1e3 * constants.e / constants.value("deuteron mass"))
    ions = maxwellian("D+", 1e3, model, mean=[0, 0, drift * thermal_speed])
    result = run(plasma(0, D=ions))
    # The speed's density in thermal speeds, from the integral over the angle.
    speeds = np.linspace(0, drift + 9, 200_001)
    shift = max(drift, 1e-4)
    density = speeds / shift * (stats.norm.pdf(speeds - shift) - stats.norm.pdf(speeds + shift))
    shares = np.array([0.9, 0.5, 0.1, 0.01])
    levels = np.interp(1 - shares, cumulative_trapezoid(density, speeds, initial=0), speeds)
    np.testing.assert_allclose(result.share_above(500 * levels**2, 0).mean, shares, rtol=allowed)


def test_the_share_falls_from_1_to_0_as_the_integral_of_the_spectrum(run):
    result = run(unevolved({"kind": "formula", "f": TWO_TEMPERATURES}, 500))
    energies = np.linspace(0, 10, 5001) ** 2
    shares = result.share_above(energies, 0).mean
    spectrum = result.spectrum(0, energies).mean
    assert spectrum.min() >= 0
    assert (np.diff(shares) <= 0).all()
    np.testing.assert_allclose(shares[[0, -1]], [1, 0], atol=1e-12)
    below = cumulative_trapezoid(spectrum, energies, initial=0)
    np.testing.assert_allclose(shares, 1 - below, atol=1e-4)


def test_the_share_is_smooth_in_the_inputs(run):
    gaussian = {"kind": "gaussian", "temperature": [1, 1, "1 + z"], "mean": [0, 0, "z"]}
    result = run(unevolved(gaussian) | {"uncertain": {"z": UNIFORM | {"order": 6}}})
    share = result.share_above(4, 0)
    assert share.error < 0.005 * share.std


def test_species_count_by_their_densities(run):
    result = run(plasma(0, D=maxwellian("D+", 1e3, "maxwellian", 3e20), e=maxwellian("e-", 4e3)))
    energies = np.array([[1e3, 2e3], [4e3, 8e3]])
    ions, electrons = (stats.gamma(1.5, scale=scale).sf(energies) for scale in (1e3, 4e3))
    np.testing.assert_allclose(result.share_above(energies, 0, "e").mean, electrons)
    np.testing.assert_allclose(result.share_above(energies, 0).mean, (3 * ions + electrons) / 4)

    exact = 1e20 * stats.gamma(1.5, scale=4e3).pdf(energies[0])
    np.testing.assert_allclose(result.spectrum(0, energies[0], "e").mean, exact)
    np.testing.assert_allclose(result.spectrum(0, "e", energies[0]).mean, exact)
    np.testing.assert_allclose(result.spectrum(0, energies[0], species="e").mean, exact)
    np.testing.assert_allclose(result.spectrum(0, "e", energies=energies[0]).mean, exact)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.share_above(-1, 0), "energy: -1 is out of range"),
        (lambda r: r.share_above([1, np.nan], 0), "Give finite energies"),
        (lambda r: r.share_above("D", 0), "Give finite energies"),
        (lambda r: r.share_above(1, 5), "no snapshot at 5"),
        (lambda r: r.share_above(1, 0, "T"), "the run has no 'T'"),
        (lambda r: r.spectrum(0, [[1, 2]]), "Give a list of energies"),
        (lambda r: r.spectrum(0, [1], energies=[2]), "at most one list of energies"),
    ],
)
def test_bad_questions_about_energies_get_clear_errors(run, ask, message):
    result = run(plasma(0, D=maxwellian("D+", 1e3, "maxwellian")))
    with pytest.raises(InputError, match=message):
        ask(result)

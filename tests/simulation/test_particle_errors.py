"""Each answer's stated particle error, against its true one."""

import h5py
import numpy as np
import pytest
from plasmas import posed, reference_case, reference_temperatures, species
from scipy import stats
from support import UNIFORM

import pdlandau
from pdlandau.studies.benchmark.answers import REFERENCES


def assert_honest(statistic, exact, most_overstated=10):
    true = np.abs(statistic.mean - exact)
    assert (true <= 3 * statistic.particle_error).all()
    assert np.median(statistic.particle_error) < most_overstated * np.median(true)


@pytest.mark.parametrize(("name", "member"), [("runaway", "e"), ("proton_beam", "beam")])
def test_beams_and_runaways_know_their_temperatures_errors(name, member, run):
    result = run(reference_case(name, 1000))
    snapshots = np.searchsorted(result.history_times, result.times[1:])
    temperatures = result.history("temperature", member)[snapshots]
    exact = reference_temperatures(name)[member][1:]
    assert_honest(temperatures, exact)
    ratio = temperatures[:, 2] / temperatures[:, 0]
    assert (np.abs(ratio.mean - exact[:, 2] / exact[:, 0]) < 10 * ratio.particle_error).all()


def test_shares_know_their_errors(run):
    result = run(reference_case("runaway", 1000))
    expected = REFERENCES["runaway"]["expected"]["e"]["share_above"]
    shares = result.share_above(list(map(float, expected)), result.times[-1], "e")
    assert_honest(shares, [each[-1] for each in expected.values()])


def test_a_run_with_release_2s_score_sees_its_bias(run):
    """A smaller copy of it would agree with it, and both be a quarter off."""
    result = run(reference_case("runaway", 2000, scheme={"score_degree": 1}))
    along = result.statistic("temperature", result.times[-1], "e")[2]
    true = abs(along.mean - reference_temperatures("runaway")["e"][-1, 2])
    assert along.particle_error == pytest.approx(true, rel=0.3)


def test_a_maxwellians_spectrum_reactivity_and_f(run):
    def fuel(model):
        tables = {"D": species("D+", 2000, 1e20, model), "T": species("T+", 2000, 1e20, model)}
        return run(posed(1e-3, **tables) | {"output": {}})

    particles, exact = fuel("particles"), fuel("maxwellian")
    energies = np.linspace(500, 16_000, 12)
    spectrum = 1e20 * stats.gamma(1.5, scale=2000).pdf(energies)
    assert_honest(particles.spectrum(1e-3, energies, "D").statistic, spectrum, 30)
    assert_honest(particles.reactivity("D", "T", 1e-3), exact.reactivity("D", "T", 1e-3).mean, 30)
    speeds = [np.linspace(0, 9e5, 4)]
    found, expected = (each.marginal(1e-3, 2, speeds, "D") for each in (particles, exact))
    assert_honest(found.statistic, expected.mean, 30)


def test_the_error_of_a_mean_over_inputs(run):
    """The logarithm only sets the clock, so the central node's error is the reference's."""
    case = reference_case("anisotropic_hydrogen", 500)
    (member,) = case["species"]
    plain = run(case)
    case["uncertain"] = {"z": UNIFORM | {"order": 2}}
    case["plasma"]["coulomb_log"] = f"{case['plasma']['coulomb_log']} * (0.9 + z/5)"
    t = plain.times[2]
    found, expected = (each.statistic("temperature", t, member) for each in (run(case), plain))
    np.testing.assert_allclose(found.particle_error, expected.particle_error, rtol=0.1)


def test_a_damaged_companion_gives_no_number(run):
    result = run(reference_case("anisotropic_hydrogen", 200))
    with h5py.File(sorted(result.folder.glob("snapshot_*.h5"))[-1], "r+") as file:
        file["companion/history/temperature"][-1] *= 2
    with pytest.warns(pdlandau.PdlandauWarning, match="left out.*companion"):
        assert pdlandau.load(result.folder).history("temperature").particle_error is None


def model(initial, count, end):
    return {
        "collision": {"gamma": -3, "strength": 1},
        "initial": initial,
        "particles": {"dimension": 3, "count": count},
        "time": {"end": end},
    }


def test_a_centre_at_equilibrium_does_not_judge_the_run(run):
    case = model({"kind": "gaussian", "temperature": [1, 1, "exp(4*z - 2)"]}, 200, 15)
    case["uncertain"] = {"z": UNIFORM | {"order": 4}}
    result = run(case)
    assert not any("too few" in warning for warning in result.progress.warnings)
    case["particles"]["count"] = 1000
    rough, fine = (each.statistic("temperature", 15) for each in (result, run(case)))
    excess = (rough[2] - rough[0]) ** 2
    assert abs(excess.mean - ((fine[2] - fine[0]) ** 2).mean) < 3 * excess.particle_error


def test_a_bump_that_the_spectrum_smooths_away_is_within_its_error(run):
    bump = "exp(-v**2/2) + 0.1*exp(-(vx**2 + vy**2 + (vz - 6)**2)/0.18)"
    energies = np.array([16.0, 18.0, 20.0])
    spectrum = run(model({"kind": "formula", "f": bump}, 2000, 1e-6)).spectrum(0, energies)
    share = 0.1 * 0.3**3
    exact = stats.gamma.pdf(energies, 1.5) + share * stats.ncx2.pdf(energies, 3, 400, scale=0.045)
    assert (np.abs(spectrum.mean - exact / (1 + share)) < 5 * spectrum.particle_error).all()


@pytest.mark.parametrize("count", [250, 500])
def test_a_lattices_grain_is_no_error_of_its_spectrum(count, run):
    energies = np.array([0.3, 1, 2, 3])
    result = run(model({"kind": "gaussian", "temperature": 1}, count, 1e-6))
    spectrum = result.spectrum(0, energies)
    exact = stats.gamma.pdf(energies, 1.5)
    assert (np.abs(spectrum.mean - exact) < 3 * spectrum.particle_error).all()
    assert (spectrum.particle_error < 0.05 * exact).all()


def test_a_current_of_round_off_is_no_unresolved_statistic(run):
    streams = [{"fraction": 0.5, "temperature": 1e3, "mean": [0, 0, v]} for v in (3e5, -3e5)]
    ions = species("D+", 0, 0, count=200)
    ions["initial"] = {"kind": "mixture", "density": 1e20, "components": streams}
    case = posed(1e-3, e=species("e-", "900 + 200*z", 1e20, "maxwellian"), D=ions)
    assert not run(case | {"uncertain": {"z": UNIFORM}}).progress.warnings

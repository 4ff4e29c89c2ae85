"""Posteriors against closed forms and quadrature."""

import tomllib

import numpy as np
import pytest
from baths import bath_run, normal, reading, uniform
from scipy import stats

import pdlandau
from pdlandau.chaos.deviations import KINDS, Deviations
from pdlandau.chaos.statistic import Statistic
from pdlandau.report.calibration import figures

WITHIN = 0.1  # Of a standard deviation.


def assert_close(posterior, name, mean, std):
    assert posterior.mean[name] == pytest.approx(mean, abs=WITHIN * std)
    assert posterior.std[name] == pytest.approx(std, abs=WITHIN * std)


def moments(z, density):
    mean = np.average(z, weights=density)
    return mean, np.sqrt(np.average((z - mean) ** 2, weights=density))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    inputs = {"a": normal(), "u": uniform(order=6), "v": uniform(order=6)}
    temperatures = {
        "A": "1000 + 100*a",
        "U": "1000 + 100*u",
        "folded": "1000 + 100*(u - 0.1)**2*(1.5 + u)",
        "ring": "1000 + 100*(u**2 + v**2)",
    }
    return bath_run(tmp_path_factory.mktemp("three"), inputs, temperatures)


def test_a_normal_prior_gives_the_conjugate_posterior(result):
    rows = [reading("A", 1150, 50)]
    with pytest.warns(pdlandau.PdlandauWarning, match="do not constrain u, v"):
        posterior = result.calibrate(rows)
    mean, std = 1.5 * 4 / 5, np.sqrt(1 / 5)
    assert_close(posterior, "a", mean, std)
    assert posterior.quantile(0.95)["a"] == pytest.approx(mean + 1.645 * std, abs=WITHIN * std)
    assert len(posterior.warnings) == 1
    energy = posterior.statistic("energy", 0, "A")
    assert energy.mean == pytest.approx(1500 + 150 * mean, abs=WITHIN * 150 * std)
    assert energy.std == pytest.approx(150 * std, rel=WITHIN)
    assert energy.quantile(0.5) == pytest.approx(1500 + 150 * mean, abs=WITHIN * 150 * std)
    np.testing.assert_array_equal(result.calibrate(rows).samples["a"], posterior.samples["a"])
    assert result.calibrate(rows, seed=1).mean != posterior.mean


def test_two_sharp_modes_get_their_weights(result):
    posterior = result.calibrate([reading("folded", 1030, 0.1)])
    u = np.linspace(-1, 1, 200_001)
    density = stats.norm.pdf(100 * (u - 0.1) ** 2 * (1.5 + u), 30, 0.1)
    share = density[u > 0].sum() / density.sum()
    assert 0.2 < share < 0.4
    assert (posterior.samples["u"] > 0).mean() == pytest.approx(share, abs=0.03)
    assert_close(posterior, "u", *moments(u, density))
    assert posterior.unconstrained == ["a", "v"]


def test_a_thin_ring_is_filled_evenly(result):
    posterior = result.calibrate([reading("ring", 1049, 0.2)])
    for name in "uv":
        assert_close(posterior, name, 0, 0.7 / np.sqrt(2))


def test_a_posterior_on_the_edge_is_right_and_is_named(result):
    posterior = result.calibrate([reading("U", 1105, 10)])
    law = stats.truncnorm(-20.5, -0.5, 1.05, 0.1)
    assert_close(posterior, "u", law.mean(), law.std())
    assert posterior.at_edge == ["u"]
    assert "upper edge" in repr(posterior)
    assert "fit no input" not in repr(posterior)
    assert result.calibrate([reading("A", 1400, 10)]).at_edge == ["a"]


@pytest.mark.parametrize(
    ("law", "value", "std", "presses"),
    [
        ({"distribution": "gamma", "shape": 50, "scale": 20}, 680, 50, False),
        (normal(1000, 100, distribution="truncated_normal", lower=1, upper=2000), 750, 50, False),
        (uniform(100, 1000, distribution="loguniform", order=7), 1000, 20, True),
        (uniform(100, 1000, distribution="loguniform", order=7), 100, 2, True),
    ],
)
def test_only_a_bound_that_is_near_is_an_edge(law, value, std, presses, tmp_path):
    result = bath_run(tmp_path, {"T": law}, {"e": "T"})
    assert result.calibrate([reading("e", value, std)]).at_edge == ["T"] * presses


def test_a_discrete_input_that_is_pinned_has_a_report(tmp_path):
    inputs = {"T": {"distribution": "samples", "values": [1e19, 2e19, 3e19, 4e19]}, "u": uniform()}
    result = bath_run(tmp_path, inputs, {"e": "T/1e16"})
    posterior = result.calibrate([reading("e", 2000, 10)])
    assert set(posterior.samples["T"]) == {2e19}
    assert len(list(figures(result, posterior))) == 4


def test_a_misfit_that_would_overflow_is_named(result):
    with pytest.raises(pdlandau.InputError, match=r"row 2: the run is over 1e\+50 standard"):
        result.calibrate([reading("U", 1000, 1), reading("U", 1e300, 1)])


def test_fixed_steps_without_an_estimate_are_named(result, tmp_path):
    steps = {"time.method": "euler", "time.step": 5e-4}
    rough = pdlandau.run(tomllib.loads(result.case_text), tmp_path, set=steps)
    assert "error of its fixed steps" in repr(rough.calibrate([reading("U", 1000, 10)]))


def test_particles_far_out_in_a_tail_come_with_a_warning(result):
    with pytest.warns(pdlandau.PdlandauWarning, match="a = -9 is outside"):
        result.density(0, [[0, 0, 0]], {"a": -9, "u": 0, "v": 0})


def test_measurements_that_fit_no_input_are_named(result):
    rows = [reading("U", 1000, 1), reading("U", 1000, 1), reading("U", 1030, 1)]
    with pytest.warns(pdlandau.PdlandauWarning, match="fit no input.* 600.*row 3"):
        assert result.calibrate(rows).chi_squared == pytest.approx(600, abs=0.1)


def test_a_trace_does_not_average_the_solvers_error_away(result, monkeypatch):
    exact = result.statistic("temperature", 0, "U")
    deviations = Deviations(int(result.expansion.weights.argmax()), lambda: np.full((KINDS, 3), 5))
    rough = Statistic(result.expansion, exact.values, 0.0, deviations)
    monkeypatch.setattr(result, "statistic", lambda *_: rough)
    trace = [reading("U", 1000, 1, t) for t in np.linspace(0, 1e-3, 50)]
    # An Ornstein–Uhlenbeck error, seen over one correlation time, leaves 2/3 of its variance.
    assert 100 * result.calibrate(trace).std["u"] == pytest.approx(5 * np.sqrt(2 / 3), rel=WITHIN)


def test_the_expansions_error_widens_the_posterior(tmp_path):
    result = bath_run(tmp_path, {"u": uniform(order=2)}, {"U": "1000*exp(u)"})
    for truth in (-0.4, 0.4):
        posterior = result.calibrate([reading("U", 1000 * np.exp(truth), 0.01)])
        assert abs(posterior.mean["u"] - truth) < 3 * posterior.std["u"] < 0.5


VALUES = [0.1, 0.2, 0.2, 0.5, 0.9, 1.4]


@pytest.mark.parametrize(
    ("law", "prior"),
    [
        (
            {"distribution": "lognormal", "mu": -1, "sigma": 0.3, "order": 8},
            stats.lognorm(0.3, 0, 1 / np.e),
        ),
        ({"distribution": "gamma", "shape": 2, "scale": 0.3}, stats.gamma(2, 0, 0.3)),
        ({"distribution": "beta", "alpha": 2, "beta": 5, "lower": 0, "upper": 1}, stats.beta(2, 5)),
        ({"distribution": "samples", "values": VALUES}, None),
    ],
    ids=["lognormal", "gamma", "beta", "samples"],
)
def test_other_laws_match_quadrature(tmp_path, law, prior):
    result = bath_run(tmp_path, {"z": law}, {"Z": "1000 + 100*z"})
    posterior = result.calibrate([reading("Z", 1040, 15)])
    z = np.linspace(0, 3, 30_001) if prior else np.array(VALUES)
    density = stats.norm.pdf(z, 0.4, 0.15) * (prior.pdf(z) if prior else 1)
    assert_close(posterior, "z", *moments(z, density))
    assert prior or set(posterior.samples["z"].round(9)) <= set(VALUES)


def test_a_posterior_a_hundredth_as_wide_in_ten_inputs(tmp_path):
    random = np.random.default_rng(3)
    slopes = (20 * (np.eye(10) + 0.2 * random.normal(size=(10, 10)))).round(1)
    inputs = {f"z{k}": (normal if k % 2 else uniform)() for k in range(10)}
    temperatures = {
        f"S{j}": "1000" + "".join(f" + ({slope})*z{k}" for k, slope in enumerate(row))
        for j, row in enumerate(slopes)
    }
    result = bath_run(tmp_path, inputs, temperatures, "sparse")
    design, std = np.tile(slopes, (5, 1)), 0.2
    values = design @ random.uniform(-0.8, 0.8, 10) + std * random.normal(size=50)
    posterior = result.calibrate(
        [reading(f"S{j % 10}", 1000 + value, std) for j, value in enumerate(values)]
    )
    covariance = np.linalg.inv(design.T @ design / std**2 + np.diag(np.arange(10) % 2))
    means = covariance @ design.T @ values / std**2
    for name, mean, variance in zip(inputs, means, np.diag(covariance), strict=True):
        assert_close(posterior, name, mean, np.sqrt(variance))
    assert not posterior.warnings


@pytest.mark.slow
def test_ninety_percent_intervals_hold_the_truth_as_often(tmp_path):
    # At a lower order the run cannot tell that u² is exact, and its error widens the intervals.
    inputs = {"a": normal(), "u": uniform(order=4)}
    temperatures = {"A": "1000 + 100*a + 80*u**2", "B": "1000 + 100*u + 30*a*u"}
    result = bath_run(tmp_path, inputs, temperatures)
    random = np.random.default_rng(0)
    hits = []
    for seed in range(200):
        a, u = random.normal(), random.uniform(-1, 1)
        first, second = random.normal([100 * a + 80 * u**2, 100 * u + 30 * a * u], 15) + 1000
        posterior = result.calibrate([reading("A", first, 15), reading("B", second, 15)], seed=seed)
        low, high = posterior.quantile(0.05), posterior.quantile(0.95)
        hits.append([low["a"] < a < high["a"], low["u"] < u < high["u"]])
    assert np.mean(hits, axis=0) == pytest.approx(0.9, abs=0.05)

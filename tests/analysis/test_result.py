import sys

import numpy as np
import pytest
from scipy import stats
from support import UNIFORM, blobs, execute, small_case, stored_arrays

import pdlandau
from pdlandau import InputError


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Gaussians with T_x = 1 + a + 2b, T_y = 1 + a b, and a mean of a/2 along x."""
    initial = {"kind": "gaussian", "temperature": ["1 + a + 2*b", "1 + a*b"], "mean": ["a/2", 0]}
    case = small_case(
        uncertain={"a": UNIFORM, "b": UNIFORM | {"order": 4}},
        initial=initial,
        particles={"count": 3000},
        time__end=0.01,
    )
    return pdlandau.run(case, tmp_path_factory.mktemp("result"))


def test_statistics_with_known_answers(result):
    temperature = result.statistic("temperature", 0)
    # Integrals of the fixture's polynomials over a and b, uniform on [0, 1].
    np.testing.assert_allclose(temperature.mean, [2.5, 1.25])
    np.testing.assert_allclose(temperature.variance, [5 / 12, 7 / 144])
    np.testing.assert_allclose(temperature.sobol["a"], [1 / 5, 3 / 7])
    np.testing.assert_allclose(temperature.total_sobol["a"], [1 / 5, 4 / 7])
    momentum = result.statistic("momentum", 0.01)
    np.testing.assert_allclose(momentum.quantile(0.95), [0.475, 0], atol=1e-4)
    np.testing.assert_allclose(momentum.sobol["a"], [1, 0], atol=1e-12)
    history = result.history("temperature")
    assert (
        history.mean.shape
        == history.sobol["b"].shape
        == history.quantile(0.5).shape
        == (len(result.history_times), 2)
    )
    np.testing.assert_allclose(history.variance[0], temperature.variance)


def test_a_users_own_function(result):
    # ⟨v_y²⟩ = 1 + a b, as above; and ⟨v_x⟩ = a/2 has the variance 1/(4 · 12).
    assert result.statistic(lambda v: v[:, 1] ** 2, 0).total_sobol == pytest.approx(
        {"a": 4 / 7, "b": 4 / 7}
    )
    assert result.statistic(lambda v: result.weights @ v[:, 0], 0).variance == pytest.approx(1 / 48)


def test_the_density_at_points_is_the_sum_of_fixed_blobs(run):
    result = run(small_case(scheme__epsilon="0.3 + z/9", time__end=0.01))
    inputs, points = {"Z": 0.3}, np.random.default_rng(0).normal(size=(50, 2)) * 3
    velocities, epsilon = result.velocities(0.01, inputs), 0.3 + 0.3 / 9
    narrow, wide = (
        blobs(points, velocities, each)[0] @ result.weights for each in (epsilon, 2 * epsilon)
    )
    np.testing.assert_allclose(
        result.density(0.01, points, inputs, debias=False), narrow, atol=1e-13
    )
    np.testing.assert_allclose(result.density(0.01, points, inputs), 2 * narrow - wide, atol=1e-13)


def test_the_density_on_a_grid_and_its_marginals(result):
    line = np.linspace(-5, 5, 41)
    a, b = result.expansion.nodes.T[..., None]
    along_x, along_y = (
        stats.norm(a / 2, np.sqrt(1 + a + 2 * b)).pdf(line),
        stats.norm(0, np.sqrt(1 + a * b)).pdf(line),
    )
    for found, exact in (
        (result.density_on_grid(0, [line, line]), along_x[:, :, None] * along_y[:, None]),
        (result.marginal(0, 1, [line]), along_y),
    ):
        mean = np.tensordot(result.expansion.weights, exact, 1)
        variance = np.tensordot(result.expansion.weights, (exact - mean) ** 2, 1)
        np.testing.assert_allclose(found.mean, mean, atol=3e-3 * mean.max())
        np.testing.assert_allclose(found.variance, variance, atol=0.02 * variance.max())
    kappa = stored_arrays(result.folder / "checkpoint.h5")["clouds/kappas"]
    blurred = stats.norm(0, np.sqrt((1 + a * b) * (1 + kappa))).pdf(line)
    np.testing.assert_allclose(
        result.marginal(0, 1, [line], debias=False).statistic.values, blurred, atol=2e-5
    )


def test_marginals_in_3v_are_integrals_of_the_density(run):
    result, line = run(small_case(particles={"count": 500, "dimension": 3})), np.linspace(-8, 8, 41)
    # The sums need a finer grid than the points at which they are compared.
    fine = np.linspace(-8, 8, 801)
    chords = result.density_on_grid(0.1, [line[::5], fine, line[::5]]).mean
    np.testing.assert_allclose(
        result.marginal(0.1, (0, 2), [line[::5]] * 2).mean, chords.sum(axis=1) * 0.02, atol=1e-5
    )
    planes = result.density_on_grid(0.1, [fine[::2], fine[::2], line[::5]]).mean
    np.testing.assert_allclose(
        result.marginal(0.1, 2, [line[::5]]).mean, planes.sum(axis=(0, 1)) * 0.04**2, atol=1e-5
    )


def test_the_derivative_norm_and_the_last_mode(run):
    # v = (1 + z²/50) x, with ⟨|x|²⟩ = 2; the last mode of z² is 1/(6√5).
    result = run(small_case(initial__temperature="(1 + z**2/50)**2", time__end=0))
    assert result.derivative_norm()["z"] == pytest.approx([np.sqrt(2 * 4 / 3) / 50])
    speed = np.sqrt(1 + 2 / 150 + 1 / 12_500)
    assert result.truncation["z"] == pytest.approx([1 / (300 * np.sqrt(5)) / speed])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.velocities(0.007, {"a": 0, "b": 0}), "no snapshot at 0.007"),
        (lambda r: r.velocities(0, {"a": 0}), "b has no value"),
        (lambda r: r.velocities(0, {"a": 0, "b": 2}), "b = 2.0 is out of range"),
        (lambda r: r.statistic("temprature", 0), "Did you mean 'temperature'"),
        (lambda r: r.statistic("energy", 0, species="D"), "the run has no 'D'"),
        (lambda r: r.statistic("energy", 0).quantile(95), "no probability"),
        (lambda r: r.density(0, [[0, 0, 0]], {"a": 0, "b": 0}), "points: the shape"),
        (lambda r: pdlandau.load(r.folder / "absent"), "holds no run"),
    ],
)
def test_bad_questions_get_clear_errors(ask, message, result):
    with pytest.raises(InputError, match=message):
        ask(result)


def test_loading_never_starts_mpi(result):
    script = (
        f"import sys, pdlandau; pdlandau.load({str(result.folder)!r}).marginal(0, 0); "
        "print('mpi4py.MPI' in sys.modules)"
    )
    assert execute([sys.executable, "-c", script]).stdout == "False\n"


def test_statistics_need_no_compiler(result):
    script = (
        f"import sys, pdlandau; pdlandau.load({str(result.folder)!r}).history('energy').mean; "
        "print('numba' in sys.modules)"
    )
    assert execute([sys.executable, "-c", script]).stdout == "False\n"

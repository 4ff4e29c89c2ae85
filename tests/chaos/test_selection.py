"""The choice of modes, on functions that are known."""

import chaospy
import numpy as np
import pytest
from closed_forms import sampled
from responses import searched
from support import fixed_case

from pdlandau.chaos.statistic import Statistic

SYMMETRIC = {"distribution": "uniform", "lower": -1, "upper": 1}


def sparse_case(inputs, **chaos):
    if isinstance(inputs, int):
        inputs = {f"z{k}": SYMMETRIC for k in range(inputs)}
    return fixed_case(uncertain=inputs, chaos={"rule": "sparse"} | chaos)


def fitted(case, function):
    """The statistic, its true error over its spread, and the error that the search reports."""
    expansion, reported = searched(case, function)
    statistic = Statistic(expansion, function(*expansion.nodes.T))
    points = np.column_stack(list(sampled(case, 2**12).values()))
    exact = function(*points.T)
    error = np.sqrt(np.mean((expansion.interpolate(statistic.values, points) - exact) ** 2))
    return statistic, error / (exact.std() or 1), reported


def test_sobol_indices_are_chaospys():
    inputs = {
        "a": {"distribution": "beta", "alpha": 2, "beta": 5},
        "b": {"distribution": "normal", "mean": 1, "std": 0.5},
        "c": {"distribution": "triangular", "lower": 0, "mode": 1, "upper": 3},
    }
    peer = chaospy.J(chaospy.Beta(2, 5), chaospy.Normal(1, 0.5), chaospy.Triangle(0, 1, 3))

    def function(a, b, c):
        return 3 * a + a**2 * b + 0.2 * b**2 * c + c**3 / 9

    statistic, error, _ = fitted(sparse_case(inputs, tolerance=1e-5), function)
    polynomial = function(*chaospy.variable(3))
    assert error < 1e-12
    assert statistic.mean == pytest.approx(chaospy.E(polynomial, peer))
    assert statistic.std == pytest.approx(chaospy.Std(polynomial, peer))
    np.testing.assert_allclose(list(statistic.sobol.values()), chaospy.Sens_m(polynomial, peer))
    np.testing.assert_allclose(
        list(statistic.total_sobol.values()), chaospy.Sens_t(polynomial, peer)
    )


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, c: a * b,
        lambda a, b, c: c + a * b,
        lambda a, b, c: a * b * c,
        lambda a, b, c: c + a**2,
        lambda a, b, c: c + np.sin(2 * a),
        lambda a, b, c: c + np.sin(np.pi * a),
        lambda a, b, c: c + (1 - a**2) * b,
        lambda a, b, c: (
            np.sin(np.pi * a) + 7 * np.sin(np.pi * b) ** 2 + 9.7 * c**4 * np.sin(np.pi * a)
        ),
    ],
    ids=["product", "hidden", "triple", "even", "odd", "zero at three nodes", "bump", "Ishigami"],
)
def test_what_looks_finished_too_early_is_found(function):
    assert fitted(sparse_case(3), function)[1] < 0.02


def test_a_certain_statistic_takes_one_round():
    statistic, _, reported = fitted(sparse_case(4), lambda *z: 5 + 0 * z[0])
    assert (len(statistic.values), statistic.std, statistic.error, reported) == (
        5,
        0,
        0,
        0,
    )


def test_twenty_inputs_of_which_five_matter():
    def function(*z):
        return np.exp(0.3 * sum(z[:5]) + 1e-3 * sum(z[5:]))

    statistic, error, _ = fitted(sparse_case(20), function)
    assert len(statistic.values) < 200
    assert error < 0.015
    assert error / 3 < statistic.error / statistic.std < 3 * error


def test_an_order_bounds_its_input():
    inputs = {"a": SYMMETRIC | {"order": 2}, "b": SYMMETRIC, "c": SYMMETRIC | {"order": 0}}
    statistic, error, reported = fitted(sparse_case(inputs), lambda a, b, c: np.exp(a + b))
    assert statistic._expansion.multi_index.max(axis=0).tolist()[::2] == [2, 0]
    assert len(statistic.values) < 30
    assert reported < 0.01
    assert error / 3 < statistic.error / statistic.std < 3 * error


def test_a_kink_ends_at_the_limit_with_an_honest_error():
    statistic, error, reported = fitted(
        sparse_case(3, max_nodes=40), lambda a, b, c: abs(a + b) + c
    )
    assert len(statistic.values) <= 40
    assert error / 3 < reported < 3 * error


def test_derivatives():
    statistic, _, _ = fitted(
        sparse_case(2, tolerance=1e-6), lambda a, b: (1 + a) ** 3 * (2 + b) ** 2
    )
    expansion = statistic._expansion
    a, b = expansion.nodes.T
    slope = expansion.to_nodes(expansion.derivative(expansion.to_modes(statistic.values), 0))
    np.testing.assert_allclose(slope, 3 * (1 + a) ** 2 * (2 + b) ** 2, atol=1e-10)

"""The estimate of an expansion's error, against the true one."""

import numpy as np
import pytest
from responses import EXACT, KINDS, RULES, errors
from support import UNIFORM, fixed_case

import pdlandau
from pdlandau.case.reading import read_case
from pdlandau.case.rules import build_expansion
from pdlandau.chaos.statistic import Statistic

LAWS = {
    "uniform": {"distribution": "uniform", "lower": -1, "upper": 1},
    "normal": {"distribution": "normal", "mean": 0, "std": 0.3},
    "beta": {"distribution": "beta", "alpha": 2, "beta": 5, "lower": -0.6, "upper": 1.4},
}
FUNCTIONS = {
    "decay": lambda z: np.exp(-2 * z),
    "gentle decay": lambda z: np.exp(-z / 4),
    "pole": lambda z: 1 / (3 + z),
    "power": lambda z: (3 + z) ** -1.5,
    "logarithm": lambda z: np.log(3 + z),
    "relaxation": lambda z: 1 + 0.5 * np.exp(-z),
}


def true_error(expansion, values, function):
    levels = (np.arange(20_000) + 0.5) / 20_000
    z = expansion.bases[0].distribution.quantile(levels)
    return np.sqrt(np.mean((expansion.interpolate(values, z[:, None]) - function(z)) ** 2))


def estimate_over_truth(law, order, function):
    expansion = build_expansion(read_case(fixed_case(uncertain={"z": law | {"order": order}})))
    values = function(expansion.nodes[:, 0])
    return Statistic(expansion, values).error / true_error(expansion, values, function)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_estimate_is_within_a_factor_of_3(law, name):
    for order in range(2, 7):
        assert 1 / 3 < estimate_over_truth(LAWS[law], order, FUNCTIONS[name]) < 3, order


@pytest.mark.parametrize(("function", "lowest"), [(np.cos, 4), (np.sin, 3)])
def test_an_even_or_odd_response_is_not_taken_for_exact(function, lowest):
    for order in range(lowest, 7):
        assert 1 / 3 < estimate_over_truth(LAWS["uniform"], order, lambda z: function(2 * z)) < 3


def test_four_nodes_cannot_tell_a_parabola_from_a_peak():
    """An even response has two values there, so the estimate must cover the peak."""
    assert 1 / 3 < estimate_over_truth(LAWS["uniform"], 3, lambda z: np.exp(-10 * z**2)) < 3


def test_an_extremum_is_not_taken_for_a_series_that_does_not_fall():
    expansion = build_expansion(read_case(fixed_case(uncertain={"z": LAWS["uniform"]})))
    z = expansion.nodes[:, 0]
    assert not Statistic(expansion, np.exp(z / 10) - z / 10).doubts()


@pytest.mark.parametrize("rule", RULES)
def test_the_family_of_responses(rule):
    """The estimate was fitted to seeds below 100."""
    stated, true = np.array([errors(k, rule, seed) for k in KINDS for seed in range(100, 120)]).T
    assert np.mean(true < 3 * stated) >= 0.95
    assert (true < 10 * stated).all()
    assert np.median((stated / true)[true > EXACT]) < 3


def test_a_polynomial_and_a_certain_quantity_have_no_error():
    inputs = {"z": UNIFORM | {"order": 4}, "y": UNIFORM}
    expansion = build_expansion(read_case(fixed_case(uncertain=inputs)))
    z, y = expansion.nodes.T
    assert (
        Statistic(expansion, np.column_stack([1 + z * y, 5 + z**2, 7 + 0 * z])).error.max() < 1e-12
    )


def decaying(order, **changes):
    return fixed_case(
        uncertain={
            "y": UNIFORM,
            "C": {"distribution": "uniform", "lower": 0.5, "upper": 1.5, "order": order},
        },
        collision={"gamma": 0, "strength": "C/16"},
        initial={"kind": "gaussian", "temperature": [1.5, 0.5], "mean": ["y", 0]},
        particles={"count": 300},
        time__end=8,
        **changes,
    )


def test_a_quantile_of_the_wrong_sign_is_warned_of_by_name(run):
    dissipation = run(decaying(3)).history("dissipation")[-1]
    with pytest.warns(pdlandau.PdlandauWarning, match=r"another sign.*Raise uncertain\.C\.order"):
        assert dissipation.quantile(0.01) < 0


def test_a_large_error_is_warned_of_by_name(run):
    case = decaying(2)
    case["uncertain"]["C"] |= {"lower": 0.1, "upper": 3}
    with pytest.warns(pdlandau.PdlandauWarning, match=r"deviation: .*Raise uncertain\.C\.order"):
        result = run(case)
    with pytest.warns(pdlandau.PdlandauWarning, match=r"the temperature .* uncertain\.C\.order"):
        result.statistic("temperature", 8)

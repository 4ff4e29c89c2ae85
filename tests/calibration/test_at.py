"""A statistic at given inputs."""

import tracemalloc
import warnings

import numpy as np
import pytest
from baths import bath_run, normal, uniform

import pdlandau
from pdlandau.errors import ExpansionWarning


@pytest.fixture(scope="module", params=["tensor", "sparse"])
def result(request, tmp_path_factory):
    inputs = {"a": uniform(), "b": normal()}
    temperatures = {"bath": "1000 + 300*a + 50*b + 100*a**2 + 40*a*b"}
    return bath_run(tmp_path_factory.mktemp("at"), inputs, temperatures, request.param)


def exact(a, b):
    return 1000 + 300 * a + 50 * b + 100 * a**2 + 40 * a * b


def test_points_and_arrays_give_the_formula(result):
    temperature = result.statistic("temperature", 0, "bath")
    a, b = np.linspace(-1, 1, 5)[:, None], np.array([-3, 0.5])
    with warnings.catch_warnings(action="error"):
        one = temperature[0].at({"a": 0.3, "b": -2})
        many = temperature.at({"b": b, "a": a})
    assert isinstance(one, float)
    assert one == pytest.approx(exact(0.3, -2), rel=1e-10)
    assert many.shape == (5, 2, 3)
    np.testing.assert_allclose(many[..., 1], exact(a, b), rtol=1e-10)
    assert temperature.at({"a": [], "b": 0}).shape == (0, 3)


def test_a_million_points_need_little_more_than_their_own_memory(result):
    a = np.linspace(-1, 1, 1000)
    temperature = result.statistic("temperature", 0, "bath")[0]
    tracemalloc.start()
    values = temperature.at({"a": a[:, None], "b": a})
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    np.testing.assert_allclose(values, exact(a[:, None], a), rtol=1e-10)
    assert peak < 5 * values.nbytes


@pytest.mark.parametrize(("a", "b", "named"), [(1.1, 0, "a = 1.1"), (0, [0, -5], "b = -5")])
def test_it_warns_outside_the_range(result, a, b, named):
    with pytest.warns(ExpansionWarning, match=f"{named} is outside"):
        result.statistic("temperature", 0, "bath").at({"a": a, "b": b})


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"a": 0}, "b has no value"),
        ({"a": 0, "b": 0, "c": 0}, "has no 'c'"),
        ({"a": "warm", "b": 0}, "a is not finite"),
        ({"a": [0, 0], "b": [0, 0, 0]}, "broadcast"),
        ([0, 0], "no names"),
    ],
)
def test_bad_inputs_are_named(result, inputs, message):
    with pytest.raises(pdlandau.InputError, match=message):
        result.statistic("temperature", 0, "bath").at(inputs)


def test_a_certain_run_has_its_one_value(tmp_path):
    result = bath_run(tmp_path, {}, {"bath": 700})
    assert result.statistic("temperature", 0, "bath")[0].at({}) == pytest.approx(700)

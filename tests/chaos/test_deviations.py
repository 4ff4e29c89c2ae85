"""Particle errors through arithmetic, against first-order propagation."""

import pickle

import numpy as np
import pytest
from support import small_case

import pdlandau
from pdlandau.chaos.deviations import Deviations
from pdlandau.chaos.statistic import Statistic

A = 3.0
B = 2.0
SMALL = 1e-6  # Terms of second order are then a millionth of the first.
DA = SMALL * np.array([1.0, -2.0, 0.5, 0.0])
DB = SMALL * np.array([3.0, 1.0, -1.0, 0.25])


@pytest.fixture(scope="module")
def expansion(tmp_path_factory):
    return pdlandau.run(small_case(time__end=0), tmp_path_factory.mktemp("run")).expansion


def certain(expansion, value, deviations):
    values = np.array([value] * expansion.node_count)
    return Statistic(expansion, values, deviations=Deviations(1, lambda: deviations))


@pytest.mark.parametrize(
    ("function", "by_a", "by_b"),
    [
        (lambda a, b: a + b, 1, 1),
        (lambda a, b: a - b, 1, -1),
        (lambda a, b: a * b, B, A),
        (lambda a, b: a / b, 1 / B, -A / B**2),
        (lambda a, b: a**b, B * A ** (B - 1), A**B * np.log(A)),
        (lambda a, b: np.log(a) - np.sqrt(b), 1 / A, -0.5 / B**0.5),
        (lambda a, b: 7 - 5 * a, -5, 0),
        (lambda a, b: (a + b) - a, 0, 1),
        (lambda a, b: a / a, 0, 0),
    ],
)
def test_errors_follow_the_derivatives(function, by_a, by_b, expansion):
    found = function(certain(expansion, A, DA), certain(expansion, B, DB))
    expected = np.abs(by_a * DA + by_b * DB).max()
    assert found.particle_error == pytest.approx(expected, rel=1e-5)


def test_entries_keep_their_own_errors(expansion):
    a = certain(expansion, A, DA)
    pair = Statistic.stacked([a, certain(expansion, B, DB)])
    assert pair.particle_error / SMALL == pytest.approx([2, 3])
    assert pair[::-1][0].particle_error / SMALL == pytest.approx(3)
    assert (pair - a).particle_error / SMALL == pytest.approx([0, 3])
    scaled = np.array([[1], [10]]) * pair
    assert scaled.particle_error / SMALL == pytest.approx(np.array([[2, 3], [20, 30]]))


def test_one_unknown_error_leaves_the_whole_unknown(expansion):
    known = certain(expansion, A, DA)
    unknown = Statistic(expansion, known.values)
    for each in (unknown, known + unknown, Statistic.stacked([known, unknown])):
        assert each.particle_error is None


def test_a_pickled_statistic_keeps_its_error_and_its_signs(expansion):
    a = certain(expansion, A, DA)
    doubled = pickle.loads(pickle.dumps(2 * a))
    assert doubled.particle_error / SMALL == pytest.approx(4)
    assert (doubled - a).particle_error / SMALL == pytest.approx(2)


@pytest.mark.parametrize("index", [np.s_[2, :, [1, 2, 3]], np.s_[[0, -1], ..., 2], np.s_[None, 1]])
def test_any_index_picks_what_it_does_of_an_array(index, expansion):
    value = np.arange(60.0).reshape(3, 4, 5)
    picked = certain(expansion, value, np.multiply.outer(DA, value))[index]
    np.testing.assert_array_equal(picked.mean, value[index])
    np.testing.assert_allclose(picked.particle_error, 2 * SMALL * value[index])


def test_a_comparison_is_true_only_if_all_nodes_agree(expansion):
    ordered = Statistic(expansion, np.add.outer(expansion.nodes[:, 0], [2.0, 1.0, 3.0]))
    assert [each.mean - ordered[0].mean for each in sorted(ordered)] == pytest.approx([-1, 0, 1])
    assert not ordered[0] < 0
    with pytest.raises(pdlandau.InputError, match="only for some inputs"):
        min(ordered[0], ordered[0].mean)

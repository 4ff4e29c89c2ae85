import pickle

import numpy as np
import pytest
from scipy import special, stats
from support import small_case

from pdlandau import InputError
from pdlandau.case.parameters import build_expansion
from pdlandau.case.reading import as_table, from_toml, read_case, to_toml
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.law import Law
from pdlandau.chaos.laws import LAWS
from pdlandau.chaos.measure import from_measure, lanczos
from pdlandau.keys.values import Positive

KEYS = {
    "uniform": {"lower": 0, "upper": 2},
    "beta": {"alpha": 2, "beta": 5, "lower": 0, "upper": 1},
    "normal": {"mean": 1, "std": 2},
    "truncated_normal": {"mean": 1, "std": 2, "lower": 0, "upper": np.inf},
    "gamma": {"shape": 2, "scale": 3},
    "lognormal": {"mu": 0, "sigma": 0.2},
}


class Parabola(Law):
    """p ∝ z (width − z), which is Beta(2, 2)."""

    width: Positive

    def make_distribution(self):
        points, weights = special.roots_sh_legendre(400)
        z = self.width * points
        return from_measure(z, weights * z * (self.width - z), 0.0, self.width)


def case_with(**table):
    return read_case(small_case(uncertain__z=table))


@pytest.mark.parametrize("name", KEYS)
def test_a_law_is_stored_and_pickled_whole(name):
    case = case_with(distribution=name, **KEYS[name])
    expected = {"distribution": name, **KEYS[name], "order": 3, "nodes": 4}
    stored = as_table(from_toml(to_toml(case)))["uncertain"]["z"]
    assert list(stored.items()) == list(expected.items())

    distribution = case.uncertain["z"].make_distribution()
    copy = pickle.loads(pickle.dumps(distribution))
    assert copy.mean == distribution.mean
    assert copy.quantile(0.3) == distribution.quantile(0.3)


def test_one_class_and_one_line_add_a_law_from_its_density(monkeypatch):
    monkeypatch.setitem(LAWS, "parabola", Parabola)
    case = from_toml(to_toml(case_with(distribution="Parabola", width=3, order=7)))
    (basis,) = pickle.loads(pickle.dumps(build_expansion(case))).bases

    nodes, weights = special.roots_jacobi(8, 1, 1)
    np.testing.assert_allclose(basis.nodes, 1.5 * (nodes + 1), rtol=1e-11)
    np.testing.assert_allclose(basis.weights, weights / weights.sum(), rtol=1e-11)
    levels = np.array([0.05, 0.4, 0.9])
    np.testing.assert_allclose(
        basis.distribution.quantile(levels), stats.beta(2, 2, scale=3).ppf(levels), atol=1e-4
    )
    with pytest.raises(InputError, match=r"uncertain\.z\.width: this key is missing"):
        case_with(distribution="parabola")


def test_a_measure_may_be_unsorted_and_far_from_zero():
    offsets, weights = special.roots_hermitenorm(40)
    shuffled = np.random.default_rng(0).permutation(40)
    distribution = from_measure(1e3 + offsets[shuffled], weights[shuffled], -np.inf, np.inf)
    nodes, _ = special.roots_hermitenorm(9)
    np.testing.assert_allclose(Basis(distribution, 8, 9).nodes - 1e3, nodes, atol=1e-11)
    assert distribution.quantile(0.5) == pytest.approx(1e3)


def test_a_measure_of_too_few_points_is_refused():
    with pytest.raises(ValueError, match="more points"):
        lanczos(np.arange(4.0), np.array([1.0, 1.0, 1.0, 0.0]), 3)

import chaospy
import numpy as np
import pytest
from scipy import stats

from pdlandau.chaos.basis import Basis
from pdlandau.chaos.law import Law
from pdlandau.chaos.laws import LAWS
from pdlandau.chaos.statistic import Statistic
from pdlandau.chaos.tensor import TensorExpansion

# A family, its parameters, and the same distribution in chaospy and in SciPy.
CASES = [
    ("uniform", (-1, 3), chaospy.Uniform(-1, 3), stats.uniform(-1, 4)),
    ("beta", (2, 5, 1, 2), chaospy.Beta(2, 5, 1, 2), stats.beta(2, 5, 1, 1)),
    ("normal", (1, 0.5), chaospy.Normal(1, 0.5), stats.norm(1, 0.5)),
    (
        "truncated_normal",
        (1, 0.5, 0.2, 3),
        chaospy.TruncNormal(0.2, 3, 1, 0.5),
        stats.truncnorm(-1.6, 4, 1, 0.5),
    ),
    ("gamma", (2.5, 0.3), chaospy.Gamma(2.5, 0.3), stats.gamma(2.5, scale=0.3)),
    (
        "lognormal",
        (0.2, 0.25, "plain"),
        chaospy.LogNormal(0.2, 0.25),
        stats.lognorm(0.25, scale=np.exp(0.2)),
    ),
]
# chaospy has its rule to only six digits.
TRIANGLE = ("triangular", (1, 1.5, 3), None, stats.triang(0.25, 1, 2))
EXTREME = [
    ("normal", (10, 0.1)),
    ("beta", (0.5, 0.5)),
    ("beta", (300, 2)),
    ("gamma", (1e4, 1)),
    ("gamma", (0.1, 1)),
    ("lognormal", (0, 0.01)),
    ("lognormal", (40, 0.5)),
    ("lognormal", (0, 3)),
    ("lognormal", (40, 0.5, "plain")),
    ("loguniform", (1e-9, 1e9)),
    ("triangular", (0, 0, 1)),
    ("truncated_normal", (0, 1, 8, np.inf)),
    ("truncated_normal", (0, 1e6, 1, 2)),
]


def distribution_of(family, *parameters):
    keys = [key for key in LAWS[family].model_fields if key not in Law.model_fields]
    given = dict(zip(keys, parameters, strict=False))
    return LAWS[family](distribution=family, **given).make_distribution()


def uniform_expansion(**sizes):
    return TensorExpansion(
        {
            name: Basis(distribution_of("uniform", -np.pi, np.pi), *size)
            for name, size in sizes.items()
        }
    )


@pytest.mark.parametrize(("family", "parameters", "peer", "_"), CASES)
def test_polynomials_and_rules_match_chaospy(family, parameters, peer, _):
    basis = Basis(distribution_of(family, *parameters), 4, 5)
    nodes, weights = chaospy.generate_quadrature(4, peer, rule="gaussian")
    np.testing.assert_allclose(basis.nodes, nodes[0], rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(basis.weights, weights, rtol=1e-6)
    polynomials = chaospy.generate_expansion(4, peer, normed=True)
    np.testing.assert_allclose(basis.at_nodes, polynomials(basis.nodes).T, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(("family", "parameters", "_", "exact"), [*CASES, TRIANGLE])
def test_rules_and_quantiles_match_scipy(family, parameters, _, exact):
    distribution = distribution_of(family, *parameters)
    basis = Basis(distribution, 30, 31)
    for power in range(1, 7):
        assert basis.weights @ basis.nodes**power == pytest.approx(exact.moment(power), rel=1e-9)
    np.testing.assert_allclose(
        distribution.quantile(np.array([0.01, 0.6])), exact.ppf([0.01, 0.6]), rtol=1e-10
    )


@pytest.mark.parametrize(("family", "parameters"), [case[:2] for case in CASES] + EXTREME)
def test_bases_are_orthonormal_to_order_30(family, parameters):
    basis = Basis(distribution_of(family, *parameters), 30, 33)
    np.testing.assert_allclose(basis.projector @ basis.at_nodes, np.eye(31), atol=1e-10)


@pytest.mark.parametrize("most", [1, 4, 7, 1000])
def test_batched_transforms_equal_the_full_matrix(most):
    expansion = uniform_expansion(a=(2, 3), b=(1, 4), c=(2, 5))
    coefficients = np.random.default_rng(0).normal(size=(18, 2, 3))
    values = np.tensordot(expansion.polynomials(expansion.nodes), coefficients, 1)
    batches = list(expansion.batches(most))
    assert max(batch.nodes.stop - batch.nodes.start for batch in batches) <= most
    np.testing.assert_allclose(
        np.concatenate([expansion.to_nodes(coefficients, batch) for batch in batches]),
        values,
        atol=1e-13,
    )
    np.testing.assert_allclose(
        sum(expansion.to_modes(values[batch.nodes], batch) for batch in batches),
        coefficients,
        atol=1e-13,
    )


def test_derivatives():
    expansion = uniform_expansion(a=(3, 4), b=(2, 3))
    a, b = expansion.nodes.T
    slope = expansion.to_nodes(expansion.derivative(expansion.to_modes(a**3 * b**2), 1))
    np.testing.assert_allclose(slope, 2 * a**3 * b, atol=1e-11)


def test_sobol_indices_of_the_ishigami_function():
    expansion = uniform_expansion(a=(15, 16), b=(17, 18), c=(4, 5))
    a, b, c = expansion.nodes.T
    statistic = Statistic(expansion, np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a))
    first, second, mixed = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    variance = first + second + mixed
    assert (statistic.mean, statistic.variance) == pytest.approx((3.5, variance))
    assert statistic.sobol == pytest.approx(
        {"a": first / variance, "b": second / variance, "c": 0}, abs=1e-7
    )
    assert statistic.total_sobol == pytest.approx(
        {"a": (first + mixed) / variance, "b": second / variance, "c": mixed / variance}, abs=1e-7
    )


def test_sobol_indices_match_chaospy():
    expansion = TensorExpansion(
        {
            "a": Basis(distribution_of("beta", 2, 5), 2, 3),
            "b": Basis(distribution_of("normal", 1, 0.5), 2, 3),
        }
    )
    peer = chaospy.J(chaospy.Beta(2, 5), chaospy.Normal(1, 0.5))
    a, b = chaospy.variable(2)
    polynomial = 3 * a + a**2 * b + 0.2 * b**2
    statistic = Statistic(expansion, polynomial(*expansion.nodes.T))
    np.testing.assert_allclose(
        list(statistic.sobol.values()), chaospy.Sens_m(polynomial, peer), rtol=1e-9
    )
    np.testing.assert_allclose(
        list(statistic.total_sobol.values()), chaospy.Sens_t(polynomial, peer), rtol=1e-9
    )


def test_quantiles_of_a_sum_of_normals():
    expansion = TensorExpansion(
        {name: Basis(distribution_of("normal", 1, std), 1, 2) for name, std in (("a", 3), ("b", 4))}
    )
    statistic = Statistic(expansion, expansion.nodes.sum(axis=1)[:, None] * [1, -1])
    np.testing.assert_allclose(
        statistic.quantile(0.95), np.array([2, -2]) + stats.norm(0, 5).ppf(0.95), atol=0.02
    )


def test_no_variance_gives_no_nan():
    expansion = uniform_expansion(a=(2, 3), b=(0, 1))
    for statistic in (
        Statistic(expansion, np.zeros(3)),
        Statistic(expansion, np.array([1, 1 + 2e-16, 1])),
    ):
        assert statistic.sobol == statistic.total_sobol == {"a": 0, "b": 0}
        assert statistic.quantile(0.9) == pytest.approx(statistic.values[0])

"""The score of following blobs, and the softened kernel between clouds."""

import numpy as np
import pytest
from one_node import field_of, score_of
from scipy.integrate import quad
from support import literal_pairs, relative_error

from pdlandau.collision.pairs.softening import RADIUS_IN_BLOBS, softening_series
from pdlandau.collision.scheme import Cloud, Scheme
from pdlandau.collision.score import following
from pdlandau.initial.placement.lattice import on_lattice
from pdlandau.initial.placement.shapes import GAUSSIAN


def skewed(count, dimension, seed=0):
    generator = np.random.default_rng(seed)
    points = generator.normal(size=(dimension, dimension)) @ generator.gamma(
        4, size=(dimension, count)
    )
    weights = generator.uniform(0.1, 1, count)
    return points, weights / weights.sum()


def score(points, weights, symmetric=False, tolerance=0.0, threads=1, kappa=0.3):
    scheme = Scheme(symmetric, tolerance, following=True)
    return score_of(Cloud(points, weights, kappa), scheme, threads)


@pytest.mark.parametrize(("dimension", "symmetric"), [(2, False), (3, False), (2, True)])
def test_the_score_is_the_gradient_of_the_entropy(dimension, symmetric):
    points, weights = skewed(70, dimension)
    points[:, 0] += 60  # Where the tilt levels off.
    direction = np.random.default_rng(1).normal(size=points.shape)
    ahead, behind = (
        score(points + h * direction, weights, symmetric).entropy for h in (1e-5, -1e-5)
    )
    values = score(points, weights, symmetric).values
    assert (ahead - behind) / 2e-5 == pytest.approx(np.vdot(values * weights, direction), rel=1e-6)
    np.testing.assert_allclose((values * weights) @ points.T, -np.eye(dimension), atol=1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
def test_literal_sums_meshes_and_threads_agree(dimension, monkeypatch):
    points, weights = skewed(900, dimension)
    literal, threaded = (score(points, weights, threads=threads) for threads in (1, 3))
    assert relative_error(threaded.values.T, literal.values.T, weights) < 1e-13
    monkeypatch.setitem(following.MOST_DIRECT_PARTICLES, dimension, 0)
    for tolerance in (1e-4, 1e-9):
        found = score(points, weights, tolerance=tolerance)
        assert relative_error(found.values.T, literal.values.T, weights) < tolerance
        assert found.entropy == pytest.approx(literal.entropy, abs=tolerance)


@pytest.mark.parametrize(("dimension", "symmetric"), [(2, False), (3, False), (2, True)])
def test_a_gaussian_has_its_exact_score_and_entropy(dimension, symmetric):
    standard, weights, kappa = on_lattice(GAUSSIAN, 4000, dimension, 1)
    speeds = np.array([3, 0.01, 1])[:dimension, None]
    found = score(speeds * standard, weights, symmetric, 1e-6, kappa=kappa)
    in_bulk = (standard**2).sum(axis=0) < 2.5**2  # The ball's rim has a pressure of its own.
    assert relative_error((speeds * found.values).T, -standard.T, weights * in_bulk) < 0.02
    exact = -np.log(np.sqrt(2 * np.pi * np.e) * speeds).sum()
    assert found.entropy == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_softened_kernel_is_positive_and_keeps_the_integral(dimension):
    for gamma in np.linspace(-dimension - 1, 1, 21):
        (series,) = softening_series(gamma, dimension, 0.0)
        assert np.polyval(series, np.linspace(0, 1, 101)).min() > 0
        integral = quad(lambda r, c=series: r ** (dimension + 1) * np.polyval(c, 1 - r * r), 0, 1)[
            0
        ]
        # ∫₀¹ r^(d+1) r^γ dr, the integral of the unsoftened kernel.
        assert integral == pytest.approx(1 / (dimension + 2 + gamma))


def beams(count, dimension, widths):
    clouds = []
    for number, width in enumerate(widths):
        standard, weights, kappa = on_lattice(GAUSSIAN, count, dimension, number + 1)
        points = width * (standard + 0.1 * standard**2) + number
        clouds.append(Cloud(points, weights, kappa, density=1 / (1 + number)))
    return clouds


def rates(clouds, gamma, tolerance, summation):
    scheme = Scheme(False, tolerance, summation, following=True)
    found = field_of(clouds, gamma, scheme, score_scheme=Scheme(False, 1e-6, following=True))
    return found, found.scores


@pytest.mark.parametrize(("dimension", "gamma"), [(2, -3), (3, -3), (3, -1.3)])
def test_only_pairs_of_different_clouds_are_softened(dimension, gamma):
    (first, second) = clouds = beams(90, dimension, [1, 0.4])
    found, (own, other) = rates(clouds, gamma, 0, "direct")
    volumes = [np.linalg.det(np.cov(c.points, aweights=c.weights, ddof=0)) for c in clouds]
    squared_radius = (
        RADIUS_IN_BLOBS**2 * first.blob_variance * np.sum(np.power(volumes, 1 / dimension))
    )
    q = first.points.T[:, None] - second.points.T
    b = own.values.T[:, None] - other.values.T
    r2 = (q**2).sum(axis=2, keepdims=True)
    soft = np.polyval(softening_series(gamma, dimension, 0.0)[0], 1 - r2 / squared_radius)
    k = np.where(r2 < squared_radius, squared_radius ** (gamma / 2) * soft, r2 ** (gamma / 2))
    terms = k * (r2 * b - q * (q * b).sum(axis=2, keepdims=True))
    between = -np.einsum("j,ija->ia", second.weights / 2, terms)
    within = literal_pairs(*(first.points.T, own.values.T) * 2, first.weights, gamma)
    assert relative_error(found.rates[0].T, within + between, first.weights) < 1e-12


@pytest.mark.parametrize(
    ("dimension", "count", "widths"),
    [(2, 1500, [1, 0.8, 1.2]), (2, 2500, [1, 0.02]), (3, 1500, [1, 0.7])],
)
def test_the_mesh_meets_its_tolerance_between_clouds(dimension, count, widths):
    clouds = beams(count, dimension, widths)
    exact, found = (rates(clouds, -3.0, *how)[0] for how in ((0, "direct"), (1e-4, "mesh")))
    assert "spacings" in found.method
    weights = np.concatenate([cloud.density * cloud.weights for cloud in clouds])
    assert relative_error(np.hstack(found.rates).T, np.hstack(exact.rates).T, weights) < 1e-4


def test_several_beams_share_one_mesh():
    method = rates(beams(2000, 2, [1] * 6), -3.0, 1e-4, "auto")[0].method
    assert method.startswith("mesh")
    assert "," not in method

"""The compiled field against the page of plain NumPy, and that page against theory."""

import numpy as np
import pytest
from one_node import field_of
from scipy.integrate import quad
from support import relative_error

from pdlandau.collision import reference
from pdlandau.collision.pairs.softening import STEEPEST_DECAY, softening_series
from pdlandau.collision.scheme import Cloud, Scheme
from pdlandau.collision.score import following
from pdlandau.initial.placement.lattice import LatticeStyle, on_lattice
from pdlandau.initial.placement.shapes import GAUSSIAN

STRENGTHS = np.array([[1, 0.6], [0.6, 2]])


def lattice(count, dimension, turn=1):
    return on_lattice(GAUSSIAN, count, dimension, turn, LatticeStyle(is_corrected=True))


def plasma(dimension, degree, count=260):
    """A skewed, tilted cloud, and a thin shell of another species."""
    x, weights, kappa = lattice(count, dimension)
    mixing = np.eye(dimension) + 0.3 * np.random.default_rng(0).normal(size=(dimension, dimension))
    skewed = mixing @ (x + 0.1 * x**2) + 0.5
    shell = 1.5 * x / np.linalg.norm(x, axis=0) + 0.15 * x[::-1]
    return [
        Cloud(skewed, weights, kappa, density=0.7, score_degree=degree),
        Cloud(shell, weights, 0.8 * kappa, mass=2.0, species=1, score_degree=degree),
    ]


def assert_as_the_reference(clouds, gamma, scheme, bound, threads=1):
    found = field_of(clouds, gamma, scheme, STRENGTHS, threads).rates
    expected = reference.velocity_fields(clouds, gamma, STRENGTHS)
    for cloud, own, exact in zip(clouds, found, expected, strict=True):
        assert relative_error(own.T, exact.T, cloud.weights) < bound


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("dimension", [2, 3])
def test_literal_sums_are_the_reference(dimension, degree):
    scheme = Scheme(False, 0.0, following=True)
    assert_as_the_reference(plasma(dimension, degree), -3.0, scheme, 1e-9, threads=degree % 2 + 1)


@pytest.mark.parametrize(("dimension", "gamma"), [(2, -1.3), (2, 0.0), (3, -3.0)])
def test_meshes_are_the_reference_within_their_tolerance(dimension, gamma, monkeypatch):
    monkeypatch.setitem(following.MOST_DIRECT_PARTICLES, dimension, 0)
    scheme = Scheme(False, 1e-4, "mesh", following=True)
    assert_as_the_reference(plasma(dimension, 4, 700), gamma, scheme, 1e-4)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_corrected_score_of_a_skewed_cloud_nears_the_exact_one(dimension):
    x, weights, kappa = lattice(600, dimension)
    skew = 0.25  # v = exp(skew · x) is lognormal, with ∇log f = −(1 + x/skew)/v.
    velocities = np.exp(skew * x)
    exact = -(1 + x / skew) / velocities
    plain, corrected = (
        relative_error(reference.score(cloud).T, exact.T, weights)
        for cloud in (Cloud(velocities, weights, kappa, score_degree=k) for k in (1, 4))
    )
    assert corrected < plain  # It is a projection onto a set that holds the exact score.


@pytest.mark.parametrize("share", [0.2, 0.6, 1])
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_fitted_softening_is_positive_and_keeps_a_gaussians_mean_of_a(dimension, share):
    decay = share * STEEPEST_DECAY[dimension]

    def mean(kernel):
        return quad(lambda r: r ** (dimension + 1) * np.exp(-decay * r * r) * kernel(r), 0, 1)[0]

    for gamma in np.linspace(-dimension - 1, 1, 21):
        (series,) = softening_series(gamma, dimension, decay)
        assert np.polyval(series, np.linspace(0, 1, 101)).min() > 0
        softened = mean(lambda r, series=series: np.polyval(series, 1 - r * r))
        assert softened == pytest.approx(mean(lambda r, gamma=gamma: r**gamma))

"""The fast sums against the direct ones, on data chosen to be hard."""

import functools
import tracemalloc

import numpy as np
import pytest
from one_node import field_of
from support import relative_error

from pdlandau.arrays import grid_points
from pdlandau.collision.pairs import planner
from pdlandau.collision.scheme import Cloud, Scheme
from pdlandau.compiled import workspace

KINDS = [
    "random",
    "lattice",
    "decades",
    "beam",
    "far mean",
    "large",
    "outliers",
    "tiny blobs",
    "clusters",
]


@functools.cache
def hard_data(kind, dimension, count):
    generator = np.random.default_rng(3)
    points, weights = generator.normal(size=(dimension, count)), np.ones(count)
    points[0] *= 1.3
    epsilon = (8 / count ** (1 / dimension)) ** 2
    if kind == "lattice":
        line = np.linspace(-4.5, 4.5, round(count ** (1 / dimension)))
        points, epsilon = grid_points([line] * dimension), (line[1] - line[0]) ** 2
        weights = np.exp(-(points**2).sum(axis=0) / 1.2 + points[0] ** 2 / 4)
    elif kind == "decades":
        weights = 10 ** generator.uniform(-12, 0, count)
    elif kind == "beam":
        points[:, ::2] = 0.02 * points[:, ::2] + 1.5
    elif kind == "far mean":
        points += 1e4
    elif kind == "large":
        points, epsilon = 1e6 * points, 1e12 * epsilon
    elif kind == "outliers":
        points[:, :6] *= 10.0 ** np.arange(1, 7)
    elif kind == "tiny blobs":
        epsilon *= 1e-3
    elif kind == "clusters":
        points[0, ::2] += 500
    return Cloud(points, weights / weights.sum(), float(epsilon))


def field(species, gamma, tolerance, symmetric=False, summation="mesh", threads=1):
    scheme = Scheme(symmetric, tolerance, summation if tolerance else "direct")
    return field_of(species, gamma, scheme, threads=threads)


def assert_meets(species, gamma, tolerances, symmetric=False):
    exact = field(species, gamma, 0, symmetric).rates
    for tolerance in tolerances:
        found = field(species, gamma, tolerance, symmetric)
        assert "spacings" in found.method or gamma == 0
        for each, rate, reference in zip(species, found.rates, exact, strict=True):
            assert relative_error(rate.T, reference.T, each.weights) < tolerance
        forces = np.hstack(
            [
                each.mass * each.density * each.weights * rate
                for each, rate in zip(species, found.rates, strict=True)
            ]
        )
        masses = np.concatenate([np.full(len(each.weights), each.mass) for each in species])
        powers = np.hstack([each.points for each in species]) * forces
        assert np.abs(forces.sum(axis=1)).max() < 1e-13 * np.abs(forces).sum()
        # An outlier's pair terms dwarf its field, so their round-off shows, as at tolerance 0.
        bound = (
            1e-11 if np.ptp(species[0].points) > 1e5 * np.sqrt(species[0].blob_variance) else 1e-12
        )
        assert abs(powers.sum()) < bound * np.abs(powers).sum()
        assert np.vdot(np.hstack([score.values for score in found.scores]), forces / masses) < 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gamma", [-3.0, -1.3])
def test_the_tolerance_holds_in_2v(kind, gamma):
    assert_meets([hard_data(kind, 2, 6000)], gamma, [1e-2, 1e-4, 1e-6, 1e-8])


@pytest.mark.parametrize("kind", KINDS)
def test_the_tolerance_holds_in_3v(kind):
    assert_meets([hard_data(kind, 3, 4000)], -3.0, [1e-2, 1e-4])


@pytest.mark.parametrize(("dimension", "gamma"), [(3, -4.0), (3, 1.0), (2, 0.0), (3, 0.0)])
@pytest.mark.slow
def test_the_ends_of_the_range_of_gamma(dimension, gamma):
    assert_meets([hard_data("random", dimension, 4000)], gamma, [1e-4, 1e-8])


@pytest.mark.parametrize("kind", ["random", "lattice", "decades", "beam", "outliers", "tiny blobs"])
def test_the_tolerance_holds_for_the_symmetric_score(kind):
    assert_meets([hard_data(kind, 2, 2000)], -3.0, [1e-2, 1e-4, 1e-8], symmetric=True)


@pytest.mark.parametrize("mass", [2.0, 1836.0])
def test_the_tolerance_holds_for_each_of_two_species(mass):
    light, heavy = hard_data("lattice", 2, 4000), hard_data("random", 2, 3000)
    heavy = Cloud(
        heavy.points / np.sqrt(mass), heavy.weights, heavy.blob_variance / mass, 0.3, mass, 1
    )
    assert_meets([light, heavy], -3.0, [1e-3, 1e-6])


def test_the_audit_catches_a_plan_that_is_too_coarse(monkeypatch):
    monkeypatch.setattr(planner, "_ERRORS", planner._ERRORS * 1e-3)
    assert_meets([hard_data("random", 2, 6000)], -3.0, [1e-5])


@pytest.mark.parametrize("kind", ["outliers", "tiny blobs", "clusters"])
def test_outliers_and_tiny_blobs_do_not_enlarge_a_mesh(kind):
    def peak(species):
        field([species], -3.0, 1e-4, summation="auto")
        workspace._per_thread.__dict__.clear()
        tracemalloc.start()
        method = field([species], -3.0, 1e-4, summation="auto").method
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert "spacings" in method
        return size

    assert peak(hard_data(kind, 2, 20_000)) < 1.5 * peak(hard_data("random", 2, 20_000))


def test_the_choice_follows_the_size_and_repeats():
    assert field([hard_data("random", 2, 200)], -3.0, 1e-4, summation="auto").method == "direct"
    first, second = (
        field([hard_data("beam", 2, 20_000)], -3.0, 1e-4, summation="auto") for _ in range(2)
    )
    assert "spacings" in first.method
    np.testing.assert_array_equal(first.rates[0], second.rates[0])


@pytest.mark.parametrize(
    ("kind", "tolerance"), [("random", 0), ("random", 1e-4), ("outliers", 1e-4)]
)
def test_threads_change_only_the_round_off(kind, tolerance):
    species = hard_data(kind, 2, 6000)
    one, three = (field([species], -3.0, tolerance, threads=threads).rates[0] for threads in (1, 3))
    assert relative_error(three.T, one.T, species.weights) < 1e-12

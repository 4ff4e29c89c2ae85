import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import special_ortho_group
from support import DATA, blobs, literal_field, relative_error

from pdlandau import InputError, velocity_field
from pdlandau.arrays import grid_points
from pdlandau.collision.scheme import Scheme
from pdlandau.collision.score.fixed import compute_score
from pdlandau.parallel.team import Team

# Fields by literal sums over all pairs, computed apart from this package.
REFERENCE = json.loads((DATA / "fields.json").read_text())["cases"]


def particles(count, dimension, seed=0):
    generator = np.random.default_rng(seed)
    velocities, weights = (
        generator.normal(size=(count, dimension)),
        generator.uniform(0.1, 1, count),
    )
    velocities[-1] = velocities[0]
    return velocities, weights / weights.sum()


def score(velocities, weights, epsilon, symmetric):
    return compute_score(velocities.T.copy(), weights, epsilon, Scheme(symmetric, 0.0), Team())


@pytest.mark.parametrize("case", REFERENCE)
def test_reference_fields(case):
    found = velocity_field(**{key: value for key, value in case.items() if key != "field"})
    bound = 1e-9 if case["regularization"] == "symmetric" else 1e-13
    assert relative_error(found, np.array(case["field"]), np.array(case["weights"])) < bound


@pytest.mark.parametrize(
    ("dimension", "gamma"), [(2, -3), (2, -1.3), (2, 0), (2, 1), (3, -4), (3, -3), (3, 0)]
)
@pytest.mark.parametrize(("count", "epsilon"), [(3, 1.0), (37, 0.3), (1300, 0.2), (700, 1e-3)])
def test_kernels_match_literal_sums(dimension, gamma, count, epsilon):
    velocities, weights = particles(count, dimension)
    velocities[1, 0] += 0.1
    exact = literal_field(velocities, 3 * weights, gamma, 0.7, epsilon)
    found = velocity_field(velocities, 3 * weights, gamma, 0.7, epsilon)
    # Two distinct places give F along q, so the field is zero but for round-off.
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-12 * np.abs(exact).max() + 1e-14)


def test_the_symmetric_score_matches_a_fine_quadrature():
    velocities, weights = particles(150, 2)
    velocities[5] = [30, 0]  # Alone, in a patch of its own.
    line, epsilon = np.arange(-6.5, 6.5, 0.04), 0.16
    psi, gradient = blobs(grid_points([line, line]).T, np.delete(velocities, 5, axis=0), epsilon)
    density = psi @ np.delete(weights, 5)
    exact = -np.einsum("kia,k->ia", gradient, np.log(density)) * 0.04**2
    found = score(velocities, weights, epsilon, True)
    assert relative_error(found.values.T, np.insert(exact, 5, 0, axis=0), weights) < 1e-9
    alone = weights[5] * (np.log(weights[5] / (2 * np.pi * epsilon)) - 1)
    assert found.entropy == pytest.approx(density @ np.log(density) * 0.04**2 + alone, abs=1e-10)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(("count", "dimension"), [(20, 2), (900, 2), (15, 3)])
def test_the_score_is_the_gradient_of_the_entropy(count, dimension, symmetric):
    velocities, weights = particles(count, dimension)
    direction = np.random.default_rng(1).normal(size=velocities.shape)
    ahead, behind = (
        score(velocities + step * direction, weights, 0.5, symmetric).entropy
        for step in (1e-5, -1e-5)
    )
    slope = weights @ (score(velocities, weights, 0.5, symmetric).values.T * direction).sum(axis=1)
    assert (ahead - behind) / 2e-5 == pytest.approx(slope, rel=1e-6)


clouds = st.builds(particles, st.integers(4, 60), st.sampled_from([2, 3]), st.integers(0, 999))
gammas = st.sampled_from([-3.0, 0.0]) | st.floats(-3, 1)


@given(clouds, gammas)
def test_conservation_and_dissipation(cloud, gamma):
    velocities, weights = cloud
    field = velocity_field(velocities, weights, gamma, epsilon=0.4)
    size = weights @ np.abs(field).sum(axis=1)
    assert np.abs(weights @ field).max() < 1e-13 * size
    assert abs(weights @ (velocities * field).sum(axis=1)) < 1e-12 * size
    assert weights @ (score(velocities, weights, 0.4, False).values.T * field).sum(axis=1) < 0


@given(clouds, gammas, st.integers(0, 999))
def test_invariance_under_rotation_translation_and_permutation(cloud, gamma, seed):
    velocities, weights = cloud
    generator = np.random.default_rng(seed)
    rotation, order = (
        special_ortho_group.rvs(velocities.shape[1], random_state=generator),
        generator.permutation(len(weights)),
    )
    moved = velocity_field(velocities[order] @ rotation + 7.0, weights[order], gamma, epsilon=0.4)
    expected = velocity_field(velocities, weights, gamma, epsilon=0.4)[order] @ rotation
    assert relative_error(moved, expected, weights[order]) < 1e-10


@pytest.mark.parametrize("regularization", ["antisymmetric", "symmetric"])
@pytest.mark.parametrize("count", [1, 3000])
def test_particles_in_one_place_stand_still(count, regularization):
    field = velocity_field(
        np.ones((count, 2)), np.ones(count), regularization=regularization, tolerance=1e-4
    )
    assert not field.any()


@pytest.mark.parametrize(
    "bad",
    [
        {"velocities": [[0, np.nan]]},
        {"velocities": [0, 1]},
        {"weights": [-1]},
        {"weights": [1, 1]},
        {"gamma": -3.5},
        {"epsilon": 0},
        {"strength": -1},
        {"tolerance": -1},
        {"regularization": "none"},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))}:"):
        velocity_field(**{"velocities": [[0, 1]], "weights": [1]} | bad)

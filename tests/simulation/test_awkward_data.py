"""Cold, flat, absent and gridded data.

For γ = 0 an anisotropy decays exactly as exp(−4dCt), from any datum, which gives each right value.
"""

import numpy as np
import pytest
from plasmas import plasma
from support import UNIFORM, fixed_case, two_species

from pdlandau import InputError, PdlandauWarning
from pdlandau.arrays import grid_points

MAXWELL = {"gamma": 0, "strength": "1/16"}
IONS = {
    "mass": 1,
    "initial": {"kind": "gaussian", "temperature": [1.5, 0.5]},
    "particles": {"count": 400},
}


def assert_decays_exactly(result, bound, species=None):
    """The bound is a share of the largest change."""
    end = result.times[-1]
    start, found = (result.statistic("temperature", t, species).values for t in (0, end))
    isotropic = start.mean(axis=1, keepdims=True)
    exact = isotropic + (start - isotropic) * np.exp(-result.dimension * end / 4)
    assert np.abs(found - exact).max() < bound * np.abs(exact - start).max()


def mixture(*components, **particles):
    tables = [
        dict(zip(("fraction", "temperature", "mean"), each, strict=True)) for each in components
    ]
    initial = {"kind": "mixture", "components": tables}
    return fixed_case(collision=MAXWELL, initial=initial, particles=particles, time__end=1)


@pytest.fixture
def from_file(run, tmp_path):
    def run_file(velocities, weights=None, **changes):
        weights = np.full(len(velocities), 1.0) if weights is None else weights
        np.savez(tmp_path / "p.npz", velocities=velocities, weights=weights / weights.sum())
        initial = {"kind": "file", "path": tmp_path / "p.npz"}
        return run(
            fixed_case(collision=MAXWELL, initial=initial, particles=None, time__end=2, **changes)
        )

    return run_file


def sample(count, *variances):
    velocities = np.random.default_rng(0).standard_normal((count, len(variances)))
    return (velocities - velocities.mean(axis=0)) * np.sqrt(variances) / velocities.std(axis=0)


def gridded(half_width):
    velocities = grid_points([np.linspace(-half_width, half_width, 41)] * 2).T
    return velocities, np.exp(-(velocities**2) @ [1 / 3, 1])


@pytest.mark.parametrize("temperature", [1e-4, 0])
def test_a_cold_beam(temperature, run):
    result = run(mixture((0.9, 1, 0), (0.1, temperature, [4, 0, 0]), count=1200, dimension=3))
    # The bulk's heat and the variance of the two means: 0.9 · 1 + 0.9 · 0.1 · 4².
    assert result.statistic("temperature", 0).mean[0] == pytest.approx(2.34, abs=1e-4)
    assert_decays_exactly(result, 0.02)
    assert not result.progress.warnings


def test_unequal_cold_streams(run):
    assert_decays_exactly(run(mixture((0.3, 1e-3, [1, 0]), (0.7, 0, [-1, 0]), count=2400)), 0.01)


def test_a_flat_gaussian_spreads(run):
    initial = {"kind": "gaussian", "temperature": [1, 2, 0]}
    case = fixed_case(collision=MAXWELL, initial=initial, particles={"dimension": 3})
    assert_decays_exactly(run(case | {"time": {"end": 1}}), 0.02)


def test_uncertain_fractions(run):
    case = mixture(("1 - z/4", 1, 0), ("z/4", 0.5, [3, 0]), count=1600)
    result = run(case | {"uncertain": {"z": UNIFORM | {"order": 2}}})
    beam = result.expansion.nodes[:, 0] / 4
    np.testing.assert_allclose(result.statistic("momentum", 1).values[:, 0], 3 * beam)
    np.testing.assert_allclose(result.statistic(lambda v: v[:, 0], 1).values, 3 * beam)
    assert_decays_exactly(result, 0.01)
    # The beam's fraction z/4, at z = 0.8 and in the mean.
    assert result.weights_at({"z": 0.8})[800:].sum() == pytest.approx(0.2)
    assert result.weights[800:].sum() == pytest.approx(0.125)
    peak = result.density(0, [[3, 0]], {"z": 0.8})
    # The sum of the two Gaussians at the beam's centre.
    assert peak == pytest.approx(0.2 / np.pi + 0.8 * np.exp(-4.5) / (2 * np.pi), rel=1e-3)
    with pytest.raises(InputError, match="fraction: with fixed blobs it cannot be uncertain"):
        run(case | {"uncertain": {"z": UNIFORM}, "scheme": {"blobs": "fixed"}})


def test_a_bystander_changes_nothing_and_is_not_changed(run):
    gas = IONS | {"initial": {"kind": "gaussian", "temperature": 10}}
    collision = {"gamma": 0, "strength": [["1/16", 0], [0, 0]]}
    result = run(two_species(collision=collision, species={"ions": IONS, "gas": gas}, time__end=2))
    assert_decays_exactly(result, 0.003, "ions")
    np.testing.assert_allclose(result.statistic("temperature", 2, "gas").mean, 10, rtol=1e-13)


@pytest.mark.parametrize("nodes", [2, 3])
def test_a_species_of_zero_density_is_a_test_species(nodes, run):
    def with_density(density):
        impurity = IONS | {
            "mass": 4,
            "initial": {"kind": "gaussian", "temperature": 3, "density": density},
        }
        case = two_species(
            uncertain={"z": UNIFORM | {"order": 1, "nodes": nodes}},
            collision={"gamma": 0, "strength": [["1/16"] * 2] * 2},
            species={"ions": IONS, "impurity": impurity},
            time__end=2,
        )
        return run(case)

    absent, trace = with_density(0), with_density(1e-9)
    assert_decays_exactly(absent, 0.003, "ions")
    cooled = absent.statistic("temperature", 2, "impurity").mean
    np.testing.assert_allclose(
        cooled, trace.statistic("temperature", 2, "impurity").mean, rtol=1e-7
    )
    assert cooled.max() < 2.9


def test_one_alpha_changes_nothing(run):
    deuterium = (2.013553, 1, 1e20, [14000, 8000, 8000], 500)
    alone, beside = (
        run(plasma(0.01, 17, D=deuterium, **more)).statistic("temperature", 0.01, "D").mean
        for more in ({}, {"alpha": (4.001506, 2, 1, 2.3e6, 200)})
    )
    np.testing.assert_allclose(beside, alone, atol=2)
    # A regression value for deuterium alone, not an independent one. The NRL formulary's rate of
    # isotropization, which takes f to stay Gaussian, gives 12,061 eV.
    assert alone[0] == pytest.approx(12138, abs=20)


def test_a_gridded_f_with_far_tails(from_file):
    result = from_file(*gridded(12))
    assert_decays_exactly(result, 0.01)
    assert result.evaluations < 400


@pytest.mark.parametrize(("scheme", "bound"), [({}, 0.005), ({"epsilon": 0.09}, 0.03)])
def test_zero_weights(scheme, bound, from_file):
    velocities, weights = gridded(6)
    weights[weights < 1e-6 * weights.sum()] = 0
    assert_decays_exactly(from_file(velocities, weights, scheme=scheme), bound)


def test_repeated_rows_are_the_rows_alone(from_file):
    files = [np.repeat(sample(400, 1.5, 0.5), n, axis=0) for n in (1, 12)]
    assert_decays_exactly(from_file(files[1]), 0.05)
    # The bands of degree 4 are damped by one row's weight, and so see the repeats.
    once, repeated = (from_file(rows, scheme={"score_degree": 3}) for rows in files)
    points = [[0, 0], [1, 1]]
    np.testing.assert_allclose(repeated.density(2, points), once.density(2, points), rtol=2e-3)


def test_repeated_rows_do_not_raise_the_scores_degree(from_file):
    assert from_file(np.repeat(sample(20, 1.5, 0.5), 12, axis=0)).clouds.degrees.tolist() == [1]


def test_particles_in_a_plane_leave_it(from_file):
    assert_decays_exactly(from_file(sample(400, 1.5, 0.5, 0)), 0.04)


def test_a_file_that_the_blobs_cannot_resolve_is_warned_of(from_file):
    velocities = 0.05 * sample(60, 1, 1) + np.repeat([[-2, 0], [2, 1], [0, -2]], 20, axis=0)
    with pytest.warns(PdlandauWarning, match="of the score unresolved"):
        assert from_file(velocities).particle_error is None


def test_particles_without_a_shape_get_fixed_blobs(from_file):
    for velocities in (np.ones((50, 2)), sample(5, 1, 1)):
        with pytest.warns(PdlandauWarning, match="The run has fixed blobs"):
            assert from_file(velocities).case.scheme.blobs == "fixed"

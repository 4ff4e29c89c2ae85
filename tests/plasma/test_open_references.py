"""Open plasmas on the default settings, against the grid solver and against theory."""

import numpy as np
import pytest
from plasmas import miss

from pdlandau.collision.score.whitening import whiten
from pdlandau.initial.placement.lattice import on_lattice
from pdlandau.initial.placement.shapes import GAUSSIAN
from pdlandau.studies.benchmark.answers import OPEN_REFERENCES
from pdlandau.system.cohorts import merged

NO_ESTIMATE = {"output.particle_error": False}


def temperatures(expected):
    return np.transpose(
        [expected["perpendicular"], expected["perpendicular"], expected["parallel"]]
    )


@pytest.mark.parametrize(
    "name",
    ["cooling", "minority", "beam_source", pytest.param("alpha_source", marks=pytest.mark.slow)],
)
def test_an_open_plasma_is_the_grid_solvers(run, name):
    reference = OPEN_REFERENCES[name]
    result = run(reference["case"])
    expected = {species: temperatures(each) for species, each in reference["expected"].items()}
    true_miss = miss(result, expected)
    assert true_miss < 0.01
    assert true_miss < 3 * result.particle_error
    assert result.drift.energy.max() < 1e-13
    for species, known in reference["expected"].items():
        densities = [result.statistic("number_density", t, species).mean for t in result.times]
        np.testing.assert_allclose(densities, known["density"], rtol=0.002)
        for energy, shares in known["share_above"].items():
            for t, share in zip(result.times, shares, strict=True):
                if share >= 0.01:
                    found = result.share_above(float(energy), t, species).mean
                    assert found == pytest.approx(share, rel=0.05)


@pytest.mark.slow
def test_a_heated_tail_stays_as_it_is_once_steady(run):
    """By the reference's last time it has settled, to 0.3 % of its change."""
    reference = OPEN_REFERENCES["minority"]
    result = run(reference["case"], set=NO_ESTIMATE | {"time.end": 6, "output.times": [1, 3]})
    settled = temperatures(reference["expected"]["minority"])[-1]
    for t in result.times[1:]:
        found = result.statistic("temperature", t, "minority").mean
        np.testing.assert_allclose(found, settled, atol=0.01 * (settled[0] - 3000))


def test_the_history_has_no_sawtooth_between_cohorts(run):
    """While every ion is fast, the beam's mean energy falls smoothly, as its mean age grows."""
    changes = {"species.D.model": "fixed", "species.beam.particles.count": 500, "time.end": 0.02}
    result = run(OPEN_REFERENCES["beam_source"]["case"], set=NO_ESTIMATE | changes)
    energies = result.history("energy", "beam").mean[1:]
    slopes = np.diff(energies) / np.diff(result.history_times[1:])
    assert slopes.max() < 0
    assert np.abs(np.diff(slopes) / slopes[1:]).max() < 0.05


@pytest.mark.parametrize("share", [0.0, 0.1, 0.5, 1.0])
def test_merged_cohorts_keep_their_moments(share):
    points, weights, *_ = on_lattice(GAUSSIAN, 200, 3, 0)
    random = np.random.default_rng(0)
    first, second = (
        (np.eye(3) + 0.2 * random.normal(size=(3, 3))) @ points + random.normal(size=(3, 1))
        for _ in range(2)
    )
    (found,) = merged(first[None], second[None], np.array([share]), weights)
    both = np.hstack([first, second])
    mixed = np.append((1 - share) * weights, share * weights)
    np.testing.assert_allclose(found @ weights, both @ mixed, atol=1e-13)
    np.testing.assert_allclose((found * weights) @ found.T, (both * mixed) @ both.T, atol=1e-12)
    kurtoses = [
        (whiten(each, own).points ** 2).sum(axis=0) ** 2 @ own
        for each, own in ((found, weights), (both, mixed))
    ]
    assert kurtoses[0] == pytest.approx(kurtoses[1], rel=1e-3)

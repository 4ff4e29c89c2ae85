"""The sampler on sharp posteriors of ten inputs, whose shapes defeat an ensemble alone."""

import numpy as np
import pytest
from baths import uniform
from support import fixed_case

from pdlandau.calibration.prior import Prior
from pdlandau.calibration.sampling import draw
from pdlandau.case.reading import read_case
from pdlandau.case.rules import build_expansion

WIDTH = 0.006  # A hundredth of the prior's.


def sampled(chi_squared):
    inputs = {f"z{k}": uniform(order=1) for k in range(10)}
    prior = Prior(build_expansion(read_case(fixed_case(uncertain=inputs))))
    draws = draw(prior, lambda cube: chi_squared(2 * cube - 1), seed=0)
    assert draws.is_mixed
    return 2 * draws.coordinates - 1


def test_two_modes_of_different_shapes_get_their_weights():
    shape = (np.eye(10) + 0.2 * np.random.default_rng(0).normal(size=(10, 10))) / WIDTH

    def chi_squared(z):
        first = (((z - 0.3) @ shape) ** 2).sum(axis=1)
        second = (((z + 0.3) @ shape.T) ** 2).sum(axis=1)
        return -2 * np.logaddexp(np.log(0.25) - first / 2, np.log(0.75) - second / 2)

    assert (sampled(chi_squared)[:, 0] > 0).mean() == pytest.approx(0.25, abs=0.02)


def test_a_bent_ridge_is_filled_evenly():
    z = sampled(lambda z: (((z[:, 5:] - 0.6 * z[:, :5] ** 2) / WIDTH) ** 2).sum(axis=1))
    means = np.repeat([0, 0.2], 5)
    stds = np.repeat([np.sqrt(1 / 3), 0.6 * np.sqrt(4 / 45)], 5)
    np.testing.assert_allclose((z.mean(axis=0) - means) / stds, 0, atol=0.1)
    np.testing.assert_allclose(z.std(axis=0), stds, rtol=0.1)

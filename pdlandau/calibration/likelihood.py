"""χ² of the measurements against the run's polynomials, with the errors of both."""

import itertools

import numpy as np
from scipy.linalg import solve_triangular

from pdlandau.arrays import Floats
from pdlandau.calibration.measurements import Measurement
from pdlandau.chaos.evaluation import evaluate
from pdlandau.chaos.expansion import Expansion
from pdlandau.chaos.statistic import Statistic
from pdlandau.errors import InputError

_MOST_DEVIATIONS = 1e50  # Far beyond it, χ² overflows.
_JITTER = 1e-12  # Of a variance, so that two sharp measurements at one time can be factorized.


def _correlation(measurements: list[Measurement], duration: float) -> Floats:
    """Of the solver's errors. They drift slowly along a trace, so its points share them."""
    kinds = list(dict.fromkeys(each.series for each in measurements))
    series = np.array([kinds.index(each.series) for each in measurements])
    times = np.array([each.time for each in measurements])
    return (series[:, None] == series) * np.exp(-np.abs(times[:, None] - times) / duration)


class Likelihood:
    def __init__(
        self, expansion: Expansion, measurements: list[Measurement], duration: float
    ) -> None:
        self._expansion = expansion.interpolating
        self.model = Statistic.stacked([each.model for each in measurements])
        particle_errors = self.model.particle_error
        self.has_particle_errors = particle_errors is not None
        self.solver_errors = np.hypot(
            self.model.error, particle_errors if self.has_particle_errors else 0.0
        )
        stds = np.array([each.std for each in measurements])
        self.errors = np.hypot(stds, self.solver_errors)
        shared = self.solver_errors / self.errors
        correlation = np.outer(shared, shared) * _correlation(measurements, duration)
        np.fill_diagonal(correlation, 1 + _JITTER)
        self.values = np.array([each.value for each in measurements])
        misses = np.abs(self.model.values - self.values).max(axis=0)
        for each in itertools.compress(measurements, misses / _MOST_DEVIATIONS > self.errors):
            raise InputError(
                f"{each.where}: the run is over {_MOST_DEVIATIONS:g} standard deviations from it. "
                "Check its value and its std."
            )
        residuals = self._expansion.to_modes((self.model.values - self.values) / self.errors)
        white = solve_triangular(np.linalg.cholesky(correlation), residuals.T, lower=True)
        # A rotation keeps χ², and leaves no more residuals than there are modes.
        self._modes = np.ascontiguousarray(np.transpose(np.linalg.qr(white, mode="r")))

    def chi_squared(self, inputs: list[Floats]) -> Floats:
        residuals = evaluate(self._expansion, self._modes, inputs)
        return np.einsum("...r,...r->...", residuals, residuals)

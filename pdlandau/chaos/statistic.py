"""Mean, variance, quantiles and Sobol indices of a quantity that is known at the nodes."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdlandau.arrays import Floats
from pdlandau.chaos.expansion import Expansion
from pdlandau.errors import InputError

_QUANTILE_SAMPLES = 2**16
_ROUND_OFF = 1e-13


class Statistic:
    """A scalar or an array, as the polynomial in the inputs that takes ``values`` at the nodes.

    ``scale`` is the size of the terms that the quantity was summed from. Variation below their
    round-off counts as none, and then every Sobol index is 0.
    """

    def __init__(self, expansion: Expansion, values: Floats, scale: float | Floats = 0.0) -> None:
        self.values = values
        self._expansion = expansion.interpolating
        self._noise = _ROUND_OFF * np.maximum(scale, np.sqrt(self._expectation(values**2)))

    def _expectation(self, values: Floats) -> Any:
        return np.tensordot(self._expansion.weights, values, 1)[()]

    @functools.cached_property
    def mean(self) -> Any:
        return self._expectation(self.values)

    @functools.cached_property
    def variance(self) -> Any:
        return self._expectation((self.values - self.mean) ** 2)

    @property
    def std(self) -> Any:
        return np.sqrt(self.variance)

    @functools.cached_property
    def _deviation_modes(self) -> Floats:
        return self._expansion.to_modes(self.values - self.mean)

    def _shares(self, alone: bool) -> dict[str, Any]:
        involved = self._expansion.multi_index > 0
        if alone:
            involved = involved & (involved.sum(axis=1, keepdims=True) == 1)
        denominator = np.where(self.variance > self._noise**2, self.variance, np.inf)
        return {
            name: ((self._deviation_modes[modes] ** 2).sum(axis=0) / denominator)[()]
            for name, modes in zip(self._expansion.names, involved.T, strict=True)
        }

    @property
    def sobol(self) -> dict[str, Any]:
        """Each input's share of the variance, acting alone."""
        return self._shares(alone=True)

    @property
    def total_sobol(self) -> dict[str, Any]:
        """Each input's share of the variance, its interactions included."""
        return self._shares(alone=False)

    def quantile(self, probability: ArrayLike) -> Any:
        """Of the polynomial at fixed quasi-random inputs. Several levels give a leading axis."""
        levels = np.asarray(probability, dtype=float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"quantile: {levels} is no probability. Give a number from 0 to 1.")
        modes = self._deviation_modes.reshape(self._expansion.mode_count, -1)
        pieces = np.array_split(_input_samples(self._expansion), 1 + len(modes) // 64)
        found = [
            np.quantile(
                np.hstack([columns.T @ self._expansion.polynomials(z).T for z in pieces]),
                levels,
                axis=1,
            )
            for columns in np.array_split(modes, 1 + modes.shape[1] // 256, axis=1)
        ]
        return (
            self.mean + np.concatenate(found, axis=-1).reshape(levels.shape + np.shape(self.mean))
        )[()]

    def __repr__(self) -> str:
        return f"Statistic(mean={self.mean}, std={self.std})"


@functools.lru_cache(maxsize=4)
def _input_samples(expansion: Expansion) -> Floats:
    from scipy.stats import qmc  # Slow to import, and no run needs it.

    if not expansion.bases:
        return np.empty((1, 0))
    cube = (
        qmc.Sobol(len(expansion.bases), scramble=False).random(_QUANTILE_SAMPLES)
        + 0.5 / _QUANTILE_SAMPLES
    )
    return np.column_stack(
        [basis.distribution.quantile(u) for basis, u in zip(expansion.bases, cube.T, strict=True)]
    )

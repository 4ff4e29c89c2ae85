"""Mean, variance, quantiles and Sobol indices of a quantity that is known at the nodes."""

import functools
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, NDArray

from pdlandau.arrays import Floats
from pdlandau.chaos.expansion import Expansion
from pdlandau.errors import InputError

_QUANTILE_SAMPLES = 2**16  # A power of 2, at which Sobol points are evenly spread.
_ROUND_OFF = 1e-13  # Of a long sum, relative to its terms.
_NUDGE = 1e-11  # Well above round-off.
# A quantile works on tables of at most this many columns for each sample, to bound its memory.
_MODES_AT_ONCE = 64
_ENTRIES_AT_ONCE = 256


class Statistic(NDArrayOperatorsMixin):
    """A scalar or an array, as the polynomial in the inputs that takes ``values`` at the nodes.

    ``scale`` is the size of the terms that the quantity was summed from. Variation below their
    round-off counts as none, and then every Sobol index is 0.
    """

    def __init__(self, expansion: Expansion, values: Floats, scale: float | Floats = 0.0) -> None:
        self.values = values
        self._expansion = expansion.interpolating
        root_mean_square = np.sqrt(self._expectation(values**2))
        self._scale = np.maximum(scale, root_mean_square)
        self._noise = _ROUND_OFF * self._scale

    def _expectation(self, values: Floats) -> Any:
        return np.tensordot(self._expansion.weights, values, 1)[()]  # [()] unwraps a scalar.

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

    def _shares(self, counted: NDArray[np.bool_]) -> dict[str, Any]:
        """For each input, the share of the variance in the modes that (modes, inputs) marks."""
        denominator = np.where(self.variance > self._noise**2, self.variance, np.inf)
        shares = {}
        for name, modes in zip(self._expansion.names, counted.T, strict=True):
            variance = (self._deviation_modes[modes] ** 2).sum(axis=0)
            shares[name] = (variance / denominator)[()]
        return shares

    @property
    def sobol(self) -> dict[str, Any]:
        """Each input's share of the variance, acting alone."""
        involved = self._expansion.multi_index > 0
        of_one_input = involved.sum(axis=1, keepdims=True) == 1
        return self._shares(involved & of_one_input)

    @property
    def total_sobol(self) -> dict[str, Any]:
        """Each input's share of the variance, its interactions included."""
        return self._shares(self._expansion.multi_index > 0)

    def quantile(self, probability: ArrayLike) -> Any:
        """Of the polynomial at fixed quasi-random inputs. Several levels give a leading axis."""
        levels = np.asarray(probability, dtype=float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"quantile: {levels} is no probability. Give a number from 0 to 1.")
        modes = self._deviation_modes.reshape(self._expansion.mode_count, -1)
        mode_count, entry_count = modes.shape
        pieces = np.array_split(_input_samples(self._expansion), 1 + mode_count // _MODES_AT_ONCE)
        found = []
        for entries in np.array_split(modes, 1 + entry_count // _ENTRIES_AT_ONCE, axis=1):
            samples = np.hstack([entries.T @ self._expansion.polynomials(z).T for z in pieces])
            found.append(np.quantile(samples, levels, axis=1))
        deviations = np.concatenate(found, axis=-1).reshape(levels.shape + np.shape(self.mean))
        return (self.mean + deviations)[()]

    # Arithmetic makes a new statistic, also as +=. Two are equal only if they are one object.
    __iadd__ = NDArrayOperatorsMixin.__add__
    __isub__ = NDArrayOperatorsMixin.__sub__
    __imul__ = NDArrayOperatorsMixin.__mul__
    __itruediv__ = NDArrayOperatorsMixin.__truediv__
    __eq__ = object.__eq__
    __ne__ = object.__ne__
    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> "Statistic":
        entries = index if isinstance(index, tuple) else (index,)
        scale = np.broadcast_to(self._scale, self.values.shape[1:])[index]
        return Statistic(self._expansion, self.values[:, *entries], scale)

    def __len__(self) -> int:
        return len(self.values[0])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """Arithmetic, and NumPy's functions, are taken node by node."""
        if method != "__call__" or options or ufunc.nout != 1 or ufunc.signature:
            return NotImplemented
        statistics = [each for each in inputs if isinstance(each, Statistic)]
        for each in statistics:
            if not self._expansion.has_rule_of(each._expansion):
                raise InputError(
                    "statistic: these come from runs with different inputs or nodes, so they "
                    "cannot be combined."
                )
        # With the nodes last, the entries broadcast as those of plain arrays do.
        operands = [
            np.moveaxis(each.values, 0, -1)
            if isinstance(each, Statistic)
            else np.asarray(each)[..., None]
            for each in inputs
        ]
        values = np.moveaxis(np.asarray(ufunc(*operands), dtype=float), -1, 0)
        return Statistic(self._expansion, values, _round_off_scale(ufunc, inputs, operands))

    def __repr__(self) -> str:
        return f"Statistic(mean={self.mean}, std={self.std})"


def _round_off_scale(ufunc: np.ufunc, inputs: tuple[Any, ...], operands: list[Floats]) -> Floats:
    """The size of the terms behind a result: how far it moves when each operand's terms do."""
    scale = np.zeros(())
    with np.errstate(all="ignore"):
        result = np.asarray(ufunc(*operands), dtype=float)
        for k, each in enumerate(inputs):
            if isinstance(each, Statistic):
                nudged = operands[k] + _NUDGE * np.asarray(each._scale)[..., None]
                moved = ufunc(*operands[:k], nudged, *operands[k + 1 :]) - result
                scale = scale + np.nan_to_num(np.abs(moved)).min(axis=-1) / _NUDGE
    return scale


@functools.lru_cache(maxsize=4)
def _input_samples(expansion: Expansion) -> Floats:
    from scipy.stats import qmc  # Slow to import, and no run needs it.

    if not expansion.bases:
        return np.empty((1, 0))
    cube = qmc.Sobol(len(expansion.bases), scramble=False).random(_QUANTILE_SAMPLES)
    cube += 0.5 / _QUANTILE_SAMPLES  # To the cells' centres, as the quantile at 0 may be infinite.
    return np.column_stack(
        [basis.distribution.quantile(u) for basis, u in zip(expansion.bases, cube.T, strict=True)]
    )

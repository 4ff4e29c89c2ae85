"""Mean, variance, quantiles and Sobol indices of a quantity that is known at the nodes."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, NDArray

from pdlandau.arrays import Floats
from pdlandau.chaos.deviations import Deviations, combined
from pdlandau.chaos.evaluation import checked_columns, checked_levels, evaluate, warn_if_outside
from pdlandau.chaos.expansion import Expansion
from pdlandau.errors import ExpansionWarning, InputError

_QUANTILE_SAMPLES = 2**16  # A power of 2, at which Sobol points are evenly spread.
_ROUND_OFF = 1e-13  # Of a long sum, relative to its terms.
_NUDGE = 1e-11  # Well above round-off.
_TAIL_ERROR = 10  # In the tails the error is up to this many times its root mean square.
LEAST_OF_LARGEST = 1e-2  # A spread counts as at least this share of its quantity's largest.
LARGE_ERROR = 0.1  # Of the standard deviation.
SOLVER_NOISE = 1e-4  # Of the size. The sums and the steps are no more accurate by default.
_MOST_ERROR_GROWTH = 5  # A node's value may be small only because it changes sign nearby.
_SHOWN_INPUTS = 4
_SHOWN_ENTRIES = 12
_SHORT_FLOATS: Any = {"float_kind": "{:.6g}".format}
# A quantile works on tables of at most this many columns for each sample, to bound its memory.
_MODES_AT_ONCE = 64
_ENTRIES_AT_ONCE = 256


class Statistic(NDArrayOperatorsMixin):
    """A scalar or an array, as the polynomial in the inputs that takes ``values`` at the nodes.

    Indexing, arithmetic and NumPy's ufuncs give a new statistic, with its own spread:

    >>> temperature = result.statistic("temperature", 0.1)
    >>> (temperature[0] / temperature[2]).std

    ``expansion`` gives the nodes. ``scale`` is the size of the terms that the quantity was summed
    from. Variation below their round-off counts as none, and then every Sobol index is 0. The
    ``deviations`` give the ``particle_error``.
    """

    def __init__(
        self,
        expansion: Expansion,
        values: Floats,
        scale: float | Floats = 0.0,
        deviations: Deviations | None = None,
    ) -> None:
        self.values = values
        self._deviations = deviations
        self._expansion = expansion.interpolating
        self._judge = expansion
        root_mean_square = np.sqrt(np.tensordot(expansion.norm_weights, values**2, 1))
        self._scale = np.maximum(scale, root_mean_square)
        self._noise = _ROUND_OFF * np.abs(expansion.weights).sum() * self._scale

    @classmethod
    def stacked(cls, statistics: list["Statistic"]) -> "Statistic":
        """One statistic, with a leading axis over these ``statistics`` of one run."""
        values = np.stack([each.values for each in statistics], axis=1)
        scales = np.array([each._scale for each in statistics])
        parts = [each._deviations for each in statistics]
        deviations = combined(parts, lambda found: np.stack(found, axis=1))
        return cls(statistics[0]._judge, values, scales, deviations)

    @functools.cached_property
    def mean(self) -> Any:
        """The expectation over the uncertain inputs, in the quantity's units and shape."""
        # From the heaviest node's value, so that a certain quantity comes back to the bit.
        weights = self._expansion.weights
        origin = self.values[weights.argmax()]
        return (origin + np.tensordot(weights, self.values - origin, 1))[()]  # [()] unwraps it.

    @functools.cached_property
    def variance(self) -> Any:
        """The variance over the uncertain inputs, in the quantity's units squared."""
        return (self._deviation_modes[1:] ** 2).sum(axis=0)[()]

    @property
    def std(self) -> Any:
        """The standard deviation over the uncertain inputs, in the quantity's units."""
        return np.sqrt(self.variance)

    @functools.cached_property
    def _deviation_modes(self) -> Floats:
        return self._expansion.to_modes(self.values - self.mean)

    @functools.cached_property
    def _squared_errors(self) -> Floats:
        """By input."""
        modes = self._deviation_modes * (np.abs(self._deviation_modes) > self._noise)
        modes[0] = self.mean
        return self._judge.squared_errors(modes) * (self.variance > self._noise**2)

    @property
    def error(self) -> Any:
        """The estimated L² error of the polynomial, in the statistic's own units."""
        return np.sqrt(self._squared_errors.sum(axis=0))[()]

    @property
    def particle_error(self) -> Any:
        """The estimated error of ``mean`` from the particles and the time steps, in its units.

        It is None if the run did not estimate it.
        """
        if not self._deviations or not self._deviations.can_be_read():
            return None
        # It is measured at one node. Where the quantity is larger elsewhere, so is its error.
        there = np.abs(self.values[self._deviations.node])
        size = np.abs(self.mean)
        least = np.maximum(there, size / _MOST_ERROR_GROWTH)
        growth = np.divide(size, least, out=np.ones_like(size), where=size > least)
        return (growth * np.abs(self._deviations.values).max(axis=0))[()]

    @property
    def error_by_input(self) -> Floats:
        """The parts of ``error``, whose squares add up to its square, with the inputs first."""
        return np.sqrt(self._squared_errors)

    def worst_input(self, among: NDArray[np.bool_]) -> str:
        """The input that leaves most of the error in the entries that ``among`` marks."""
        squares = np.where(among, self._squared_errors, 0.0)
        by_input = squares.reshape(len(squares), -1).sum(axis=1)
        return self._expansion.names[int(by_input.argmax())]

    def doubts(self) -> NDArray[np.bool_]:
        """Where the error is large beside the spread, and beyond what the solver's own may be."""
        error = self.error
        return np.asarray((error > LARGE_ERROR * self.std) & (error > SOLVER_NOISE * self._scale))

    def warn_if_doubtful(self, name: str) -> None:
        """Warn of any ``doubts``, and call the quantity ``name`` in that warning."""
        if (doubts := self.doubts()).any():
            share = (np.asarray(self.error)[doubts] / np.asarray(self.std)[doubts]).max()
            self._warn(
                f"the error of {name} is about {share:.0%} of its standard deviation", doubts
            )

    def _warn(self, fault: str, among: NDArray[np.bool_]) -> None:
        shares = self.error_by_input / np.where(among, self.std, np.inf)
        remedy = self._judge.remedy(shares.reshape(len(shares), -1).max(axis=1), LARGE_ERROR)
        warnings.warn(f"{fault}: {remedy}", ExpansionWarning, stacklevel=4)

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
        """By input, its first-order Sobol index: its share of the variance, acting alone.

        The indices come from the modes, as in Sudret, Reliab. Eng. Syst. Saf. 93 (2008) 964.
        """
        involved = self._expansion.multi_index > 0
        of_one_input = involved.sum(axis=1, keepdims=True) == 1
        return self._shares(involved & of_one_input)

    @property
    def total_sobol(self) -> dict[str, Any]:
        """By input, its total Sobol index: its share of the variance, interactions included."""
        return self._shares(self._expansion.multi_index > 0)

    def at(self, inputs: Mapping[str, ArrayLike]) -> Any:
        """Its value at these ``inputs``, a dict with a number or an array for every input.

        Arrays broadcast together, and their shape leads the quantity's own. It warns beyond a
        law's bounds, or beyond the tail that a normal law has at four standard deviations.

        >>> result.statistic("energy", 0.1, "beam").at({"T": [8e3, 9e3], "n": 5e19})
        """
        columns = checked_columns(self._expansion, inputs)
        warn_if_outside(self._expansion, columns)
        values = evaluate(self._expansion, self._deviation_modes, columns)
        values += self.mean
        return values[()]

    def quantile(self, probability: ArrayLike) -> Any:
        """The value that the quantity stays below with this ``probability``, from 0 to 1.

        It is taken at fixed quasi-random inputs. Several probabilities give a leading axis.
        """
        found = self.rough_quantile(checked_levels(probability), _QUANTILE_SAMPLES)
        sign = (self.values > self._noise).all(axis=0) * 1.0 - (self.values < -self._noise).all(
            axis=0
        )
        # The polynomial may cross zero for good reason, but not by as little as its own error.
        is_wrong = (found * sign < 0) & (np.abs(found) < _TAIL_ERROR * self.error)
        if is_wrong.any():
            among = is_wrong.reshape(-1, *np.shape(self.mean)).any(axis=0)
            self._warn("a quantile has another sign than the value at every node", among)
        return found

    def rough_quantile(self, levels: Floats, samples: int) -> Any:
        """The quantiles at the probabilities ``levels``, from so many ``samples``: a power of 2."""
        modes = self._deviation_modes.reshape(self._expansion.mode_count, -1)
        mode_count, entry_count = modes.shape
        inputs = _input_samples(self._expansion, samples)
        pieces = np.array_split(inputs, 1 + mode_count // _MODES_AT_ONCE)
        found = []
        for entries in np.array_split(modes, 1 + entry_count // _ENTRIES_AT_ONCE, axis=1):
            values = np.hstack([entries.T @ self._expansion.polynomials(z).T for z in pieces])
            found.append(np.quantile(values, levels, axis=1))
        deviations = np.concatenate(found, axis=-1).reshape(levels.shape + np.shape(self.mean))
        return (self.mean + deviations)[()]

    def __getstate__(self) -> dict[str, Any]:
        is_lost = self._deviations and not self._deviations.can_be_read()
        return vars(self) | {"_deviations": None} if is_lost else vars(self)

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

        def picked(values: Floats) -> Floats:
            # The leading axis waits at the end, since NumPy may move an index's axes to the front.
            return np.moveaxis(np.moveaxis(values, 0, -1)[*entries, :], -1, 0)

        scale = np.broadcast_to(self._scale, self.values.shape[1:])[index]
        deviations = self._deviations and self._deviations.changed(picked)
        return type(self)(self._judge, picked(self.values), scale, deviations)

    def __len__(self) -> int:
        return len(self.values[0])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """Arithmetic, and NumPy's ufuncs, are taken node by node."""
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
        outcome = np.asarray(ufunc(*operands))
        kind = _Condition if outcome.dtype == bool else Statistic
        values = np.moveaxis(outcome.astype(float), -1, 0)
        scale = _round_off_scale(ufunc, inputs, operands)
        return kind(self._judge, values, scale, _deviations_of(ufunc, inputs, operands))

    def __repr__(self) -> str:
        rows = {"mean": self.mean}
        if self._expansion.names:
            rows |= {"std": self.std, "error": self.error}
            shares = sorted(self.total_sobol.items(), key=lambda each: -np.sum(each[1]))
            rows |= {f"share of {name}": each.round(3) for name, each in shares[:_SHOWN_INPUTS]}
        if (particle_error := self.particle_error) is not None:
            rows["particle error"] = particle_error
        width = max(map(len, rows))
        lines = ["Statistic"]
        for name, values in rows.items():
            prefix = f"  {name:{width}}  "
            text = np.array2string(
                np.asarray(values), prefix=prefix, threshold=_SHOWN_ENTRIES, formatter=_SHORT_FLOATS
            )
            lines.append(prefix + text)
        return "\n".join(lines)


class _Condition(Statistic):
    """A comparison, which is 1 at the nodes where it holds. ``if``, min and max ask its truth."""

    def __bool__(self) -> bool:
        if self.values.any() and not self.values.all():
            raise InputError(
                "statistic: the comparison holds only for some inputs or entries. Compare the "
                "means, or use np.minimum or np.maximum."
            )
        return bool(self.values.all())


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


def _deviations_of(
    ufunc: np.ufunc, inputs: tuple[Any, ...], operands: list[Floats]
) -> Deviations | None:
    """How far a result moves when all its operands deviate together."""
    places = [k for k, each in enumerate(inputs) if isinstance(each, Statistic)]

    def moved(deviations: list[Floats]) -> Floats:
        node = inputs[places[0]]._deviations.node
        there = [each[..., [node if k in places else 0]] for k, each in enumerate(operands)]
        shifts = dict(zip(places, (np.moveaxis(each, 0, -1) for each in deviations), strict=True))
        with np.errstate(all="ignore"):
            plain = np.asarray(ufunc(*there), dtype=float)
            forth, back = (
                ufunc(*(each + sign * shifts.get(k, 0) for k, each in enumerate(there))) - plain
                for sign in (1, -1)
            )
        # A deviation may leave the function's domain, as a negative share does a logarithm's.
        return np.moveaxis(np.where(np.isfinite(forth), forth, -back), -1, 0)

    return combined([inputs[k]._deviations for k in places], moved)


@functools.lru_cache(maxsize=4)
def _input_samples(expansion: Expansion, count: int) -> Floats:
    from scipy.stats import qmc  # Slow to import, and no run needs it.

    if not expansion.bases:
        return np.empty((1, 0))
    cube = qmc.Sobol(len(expansion.bases), scramble=False).random(count)
    cube += 0.5 / count  # To the cells' centres, as the quantile at 0 may be infinite.
    return np.column_stack(
        [basis.distribution.quantile(u) for basis, u in zip(expansion.bases, cube.T, strict=True)]
    )

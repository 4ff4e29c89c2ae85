"""A polynomial of the inputs at any points, and the range in which it can be trusted."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from pdlandau.arrays import Floats
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.expansion import Expansion
from pdlandau.errors import ExpansionWarning, InputError
from pdlandau.keys.text import match_name, suggest

_TRUSTED_SCORE = 4.0  # An unbounded law is trusted as far into its tails as a normal one at this.
_TABLE_SIZE = 2**19  # Polynomials that are held at once, so that they stay in the cache.
_FEWEST_AT_ONCE = 64
_ROUND_OFF = 1e-12  # Of a range. A bound is recomputed with as much.


def trusted_range(basis: Basis) -> tuple[float, float]:
    """The law's bounds; and where it has none, its far tail or the last node."""
    law = basis.distribution
    low, high = law.lower, law.upper
    if math.isinf(low) or (law.is_logarithmic and low == 0):
        low = min(law.quantile(ndtr([-_TRUSTED_SCORE]))[0], basis.nodes.min())
    if math.isinf(high):
        high = max(law.quantile(ndtr([_TRUSTED_SCORE]))[0], basis.nodes.max())
    return low, high


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise InputError(f"inputs: {name} is not finite. Give a number, or an array of numbers.")
    return numbers


def checked_columns(expansion: Expansion, inputs: Mapping[str, ArrayLike]) -> list[Floats]:
    """Each input's values, in the expansion's order and in one shape."""
    names = expansion.names
    remedy = f"Give a dict with {', '.join(names) or 'no keys'}."
    if not hasattr(inputs, "items"):
        raise InputError(f"inputs: they have no names. {remedy}")
    given = {}
    for name, values in inputs.items():
        if not (known := match_name(str(name), names)):
            raise InputError(f"inputs: the run has no '{name}'. {suggest(str(name), names)}")
        given[known] = _numbers(known, values)
    for name, basis in zip(names, expansion.bases, strict=True):
        if name not in given:
            raise InputError(f"inputs: {name} has no value. {remedy}")
        if basis.distribution.is_logarithmic and (given[name] <= 0).any():
            raise InputError(f"inputs: {name} is expanded in its logarithm. Give positive values.")
    try:
        return list(np.broadcast_arrays(*(given[name] for name in names)))
    except ValueError:
        shapes = ", ".join(f"{name} has {each.shape}" for name, each in given.items())
        raise InputError(f"inputs: {shapes}. Give shapes that broadcast together.") from None


def warn_if_outside(expansion: Expansion, columns: list[Floats]) -> None:
    for name, basis, values in zip(expansion.names, expansion.bases, columns, strict=True):
        low, high = trusted_range(basis)
        excess = np.maximum(low - values, values - high)
        if (excess > _ROUND_OFF * (high - low)).any():
            warnings.warn(
                f"{name} = {values.flat[excess.argmax()]:.6g} is outside {low:.6g} to {high:.6g}, "
                f"where the expansion holds. To go there, run with a wider law for {name}.",
                ExpansionWarning,
                stacklevel=3,
            )


def evaluate(expansion: Expansion, modes: Floats, columns: list[Floats]) -> Floats:
    """Σ_m Ψ_m(z) modes_m, in the shape of the ``columns`` and then that of a mode."""
    if not columns:
        return np.array(modes[0])
    flat_modes = modes.reshape(len(modes), -1)
    values = np.empty((columns[0].size, flat_modes.shape[1]))
    at_once = max(_TABLE_SIZE // len(modes), _FEWEST_AT_ONCE)
    for start in range(0, len(values), at_once):
        piece = slice(start, start + at_once)
        points = np.array([each.flat[piece] for each in columns]).T
        values[piece] = expansion.polynomials(points) @ flat_modes
    return values.reshape(columns[0].shape + modes.shape[1:])


def checked_levels(probability: ArrayLike) -> Floats:
    levels = np.asarray(probability, dtype=float)
    if not ((levels >= 0) & (levels <= 1)).all():
        raise InputError(f"quantile: {levels} is no probability. Give a number from 0 to 1.")
    return levels

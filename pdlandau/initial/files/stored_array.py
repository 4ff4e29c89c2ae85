"""One stored array, and what the CF conventions and openPMD let its attributes say of it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.datum import MOST_PARTICLES
from pdlandau.initial.files.content import Unit, listed
from pdlandau.keys.text import match_name

_NETCDF_FILL = 9.969209968386869e36  # What netCDF leaves in floats that were never written.


class StoredArray(NamedTuple):
    label: str  # The file and the array, for messages.
    values: NDArray[Any]
    attributes: Mapping[str, Any]


def require_numbers(label: str, entry: Any) -> None:
    """Before an array is read."""
    if not hasattr(entry, "dtype") or entry.dtype.kind not in "fiu" or entry.shape is None:
        raise InputError(f"{label} is not an array of real numbers. Store floats.")
    if math.prod(entry.shape) > 3 * MOST_PARTICLES:
        raise InputError(f"{label} exceeds the limit of {MOST_PARTICLES:,} particles. Use fewer.")


def text_of(attribute: Any) -> str:
    value = np.ravel(attribute)[0] if np.size(attribute) else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def rows_named(marked: NDArray[np.bool_]) -> str:
    """The particles that have a mark, counted from 1, in either array order."""
    marked = np.atleast_1d(marked)
    along = int(np.argmax(marked.shape))
    by_particle = marked.any(axis=tuple(k for k in range(marked.ndim) if k != along))
    edges = np.flatnonzero(np.diff(by_particle, prepend=False, append=False))
    runs = [
        f"{start + 1} to {stop}" if stop > start + 1 else str(stop)
        for start, stop in edges.reshape(-1, 2)
    ]
    return f"{'rows' if by_particle.sum() > 1 else 'row'} {listed(runs)}"


def _attribute(array: StoredArray, name: str) -> Any:
    key = match_name(name, list(array.attributes))
    return array.attributes[key] if key else None


def _numbers(array: StoredArray, name: str) -> NDArray[Any]:
    """Those of an attribute; none if it is absent."""
    attribute = _attribute(array, name)
    if attribute is None:
        return np.empty(0)
    values = np.ravel(attribute)
    try:
        return values if values.dtype.kind in "fiu" else values.astype(float)
    except ValueError:
        raise InputError(f"{array.label}: its {name} is not a number. Correct it.") from None


def _number(array: StoredArray, name: str, default: float) -> float:
    values = np.unique(_numbers(array, name))
    if len(values) > 1 or not np.isfinite(values).all():
        raise InputError(f"{array.label}: its {name} is not one finite number. Correct it.")
    return float(values[0]) if len(values) else default


def _as_meant(array: StoredArray, values: NDArray[Any]) -> NDArray[Any]:
    """Classic netCDF has no unsigned types, and an attribute stands in for them."""
    is_unsigned = text_of(_attribute(array, "_Unsigned")).lower() == "true"
    if is_unsigned and values.dtype.kind == "i":
        return values.view(values.dtype.str.replace("i", "u"))
    return values


def _refuse_missing(array: StoredArray, values: NDArray[Any]) -> None:
    """The marks and the bounds apply to the numbers as they are packed."""

    def stated(name: str) -> NDArray[Any]:
        numbers = _as_meant(array, _numbers(array, name))
        return numbers.astype(values.dtype) if values.dtype.kind == "f" else numbers

    def refuse(marked: NDArray[np.bool_], cause: str) -> None:
        if marked.any():
            raise InputError(
                f"{array.label} has no value in {rows_named(marked)}, {cause}. Fill in or remove "
                "those particles."
            )

    for name in ("_FillValue", "missing_value"):
        refuse(np.isin(values, stated(name)), f"by its {name}")
    if values.dtype.kind == "f":
        refuse(values == np.float64(_NETCDF_FILL), "which netCDF marks as never written")
    for least in [*stated("valid_min"), *stated("valid_range")[:1]]:
        refuse(values < least, "by its valid range")
    for most in [*stated("valid_max"), *stated("valid_range")[1:]]:
        refuse(values > most, "by its valid range")


def unpacked(array: StoredArray) -> Floats:
    """The numbers that the stored ones stand for, in the array's own unit."""
    packed = _as_meant(array, array.values)
    _refuse_missing(array, packed)
    values = np.asarray(packed, dtype=float)
    factor = _number(array, "scale_factor", 1.0)
    offset = _number(array, "add_offset", 0.0)
    return values if (factor, offset) == (1, 0) else values * factor + offset


def si_factor(array: StoredArray) -> float:
    factor = _number(array, "unitSI", 1.0)
    if factor <= 0:
        raise InputError(f"{array.label}: its unitSI is {factor:g}. Give a positive one.")
    return factor


def unit_of(array: StoredArray, parse: Callable[[str], Unit | None]) -> Unit | None:
    names = (_attribute(array, key) for key in ("units", "unit"))
    named = parse(next((text_of(name) for name in names if name is not None), ""))
    if _attribute(array, "unitSI") is None:
        return named
    factor = si_factor(array)
    if named and named.in_si and not math.isclose(named.in_si, factor, rel_tol=1e-6):
        raise InputError(
            f"{array.label}: its unit is {named.name}, but its unitSI is {factor:g}. Remove the "
            "wrong one."
        )
    return Unit(f"unitSI = {factor:g}", factor)

"""The compiler flags of every kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from pdlandau.compiled import internals
from pdlandau.compiled.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

Static = tuple[int, ...]
"""A small number that is known at compile time. Kernels read it with ``len``."""

# Fused multiply-add only: NaN still propagates, and sums keep the order that is written.
_FLAGS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}


def static(number: int) -> Static:
    """Put a number in the type of an argument, so that loops over it unroll."""
    return (0,) * number


def _cached(function: Function, **flags: Any) -> Function:
    dispatcher: Any = numba.njit(**_FLAGS, **flags)(function)
    internals.attach_cache(dispatcher, KernelCache(function))
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, so that it pays for no reference counts."""
    return _cached(function, **internals.NO_REFERENCE_COUNTS)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _cached(function)


def inline(function: Function) -> Function:
    """Compile a piece of a kernel into its callers."""
    flags = internals.NO_REFERENCE_COUNTS | internals.NO_ENTRY_POINTS | {"forceinline": True}
    return cast(Function, numba.njit(**_FLAGS, **flags)(function))

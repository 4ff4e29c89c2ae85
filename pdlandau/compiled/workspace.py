"""Work arrays that outlive a call, because fresh pages cost as much as the kernels do."""

import functools
import math
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdlandau.compiled.simd import LANES

_ALIGNMENT = 64  # Bytes in a cache line, and in a vector.
_DOUBLE_BYTES = 8
_VECTORS_PER_PAGE = 64  # Addresses 4096 bytes apart look alike to the first-level cache.
_SHORT_ROW = 8  # In vectors. Such rows lie within a page of each other.
_per_thread = threading.local()  # By name: the bytes, and the array that last lay in them.
_NONE_YET: tuple[NDArray[Any], NDArray[Any]] = (np.empty(0), np.empty(0, np.void))


def _aligned_bytes(size: int) -> NDArray[np.uint8]:
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    to_next_line = -raw.ctypes.data % _ALIGNMENT
    return raw[to_next_line:]


def aligned_zeros(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """A new array that starts on a cache line."""
    return np.ndarray(shape, float, _aligned_bytes(_DOUBLE_BYTES * math.prod(shape)))


def scratch(name: str, shape: tuple[int, ...], dtype: Any = np.float64) -> NDArray[Any]:
    """An uninitialized, aligned array, valid until this thread asks for that name again.

    A kernel may touch one vector past its end.
    """
    buffer, array = _per_thread.__dict__.get(name, _NONE_YET)
    if array.shape != shape or array.dtype.type is not dtype:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if buffer.size < size + _ALIGNMENT:
            room_to_grow = size // 8  # Sizes drift from step to step.
            buffer = _aligned_bytes(size + room_to_grow + _ALIGNMENT)
        array = np.ndarray(shape, dtype, buffer)
        _per_thread.__dict__[name] = (buffer, array)
    return array


def zeros(name: str, shape: tuple[int, ...], dtype: Any = np.float64) -> NDArray[Any]:
    """``scratch``, cleared."""
    array = scratch(name, shape, dtype)
    _per_thread.__dict__[name][0][: array.nbytes].fill(0)  # As bytes, NumPy takes memset for it.
    return array


@functools.lru_cache(maxsize=256)
def padded(count: int) -> int:
    """A row length of whole vectors, at which neighbouring rows differ in their low address bits.

    Rows that agree in them compete for cache sets, and their loads wait on each other's stores.
    So the number of vectors is odd, and not next to a whole number of pages.
    """
    vectors = (count + LANES - 1) // LANES
    if vectors % 2 == 0:
        vectors += 1
    while vectors > _SHORT_ROW and vectors % _VECTORS_PER_PAGE in (1, _VECTORS_PER_PAGE - 1):
        vectors += 2
    return vectors * LANES

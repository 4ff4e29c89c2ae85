"""Work arrays that outlive a call, because fresh pages cost as much as the kernels do."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdlandau.compiled.simd import LANES

_ALIGNMENT = 64
_per_thread = threading.local()


def _aligned_bytes(size: int) -> NDArray[np.uint8]:
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    return raw[-raw.ctypes.data % _ALIGNMENT :]


def aligned_zeros(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """A new array that starts on a cache line."""
    return np.ndarray(shape, float, _aligned_bytes(8 * math.prod(shape)))


def scratch(name: str, shape: tuple[int, ...], dtype: Any = np.float64) -> NDArray[Any]:
    """An uninitialized, aligned array, valid until this thread asks for that name again.

    A kernel may touch one vector past its end.
    """
    buffers = _per_thread.__dict__
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if name not in buffers or buffers[name].size < size + _ALIGNMENT:
        buffers[name] = _aligned_bytes(size + size // 8 + _ALIGNMENT)
    return np.ndarray(shape, dtype, buffers[name])


def zeros(name: str, shape: tuple[int, ...], dtype: Any = np.float64) -> NDArray[Any]:
    """``scratch``, cleared."""
    array = scratch(name, shape, dtype)
    array.reshape(-1).view(np.uint8).fill(0)  # As bytes, NumPy clears it with memset.
    return array


def padded(count: int) -> int:
    """A row length of whole vectors, at which neighbouring rows differ in their low address bits.

    Rows that do compete for cache sets, and their loads wait on each other's stores.
    """
    vectors = -(-count // LANES) | 1
    while vectors > 8 and vectors % 64 in (1, 63):
        vectors += 2
    return vectors * LANES

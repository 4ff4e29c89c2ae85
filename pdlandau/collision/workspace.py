"""Work arrays that outlive a call, because fresh pages cost as much as the kernels do."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdlandau.compiled.simd import LANES

_ALIGNMENT = 64
_per_thread = threading.local()


def scratch(name: str, shape: tuple[int, ...], dtype: Any = np.float64) -> NDArray[Any]:
    """An uninitialized, aligned array, valid until this thread asks for that name again."""
    buffers = _per_thread.__dict__
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if name not in buffers or buffers[name].size < size:
        raw = np.empty(size + size // 8 + _ALIGNMENT, np.uint8)
        buffers[name] = raw[-raw.ctypes.data % _ALIGNMENT :]
    return np.ndarray(shape, dtype, buffers[name])


def zeros(name: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """``scratch``, cleared."""
    array = scratch(name, shape)
    array.fill(0.0)
    return array


def padded(count: int) -> int:
    """A row length of whole vectors; an odd number of them, so that rows use different cache sets."""
    return (-(-count // LANES) | 1) * LANES

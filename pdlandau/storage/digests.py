"""SHA-256 of an array's bytes, in C order.

HDF5's own Fletcher-32 accepts a chunk of zeros, which is just what a crashed file server leaves.
"""

import hashlib
import math
from typing import Any

import numpy as np

_SLAB_BYTES = 2**25


def digest_of(values: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()


def digest_of_dataset(dataset: Any) -> str:
    """In slabs of bounded size."""
    hashed = hashlib.sha256()

    def add(leading: tuple[int, ...]) -> None:
        length, *rest = dataset.shape[len(leading) :]
        stride = _SLAB_BYTES // max(math.prod(rest) * dataset.dtype.itemsize, 1)
        for start in range(0, length, max(stride, 1)):
            if stride:
                hashed.update(dataset[*leading, start : start + stride].tobytes())
            else:
                add((*leading, start))

    add(())
    return hashed.hexdigest()

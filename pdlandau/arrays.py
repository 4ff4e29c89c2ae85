"""Array types, and the even split of a range that ranks and threads share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def even_edges(count: int, parts: int) -> Integers:
    """The parts + 1 edges of blocks whose lengths differ by at most one."""
    return np.arange(parts + 1, dtype=np.int64) * count // parts


def even_block(count: int, part: int, parts: int) -> tuple[int, int]:
    """The start and stop of one of the blocks of ``even_edges``."""
    return part * count // parts, (part + 1) * count // parts

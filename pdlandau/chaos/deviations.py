"""How a statistic may be off because of the solver, in a form that survives arithmetic."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import PdlandauError, PdlandauWarning

KINDS = 4  # Every statistic has as many deviations, so that those of two statistics pair up.


class Deviations:
    """A few signed amounts by which a quantity may be off at one node. The largest is its error.

    They have signs so that errors which cancel in a difference or a ratio do cancel. They are
    computed when they are first needed, since that may take as long as the quantity did.
    """

    def __init__(self, node: int, compute: Callable[[], Floats]) -> None:
        self.node = node
        self._compute = compute

    @functools.cached_property
    def values(self) -> Floats:
        """(KINDS, ...), in the quantity's shape."""
        return np.asarray(self._compute(), dtype=float)

    def can_be_read(self) -> bool:
        """A statistic may outlive the run's folder. Then this warns."""
        try:
            return self.values is not None
        except PdlandauError as error:
            warnings.warn(f"the particle errors are left out: {error}", PdlandauWarning, 3)
            return False

    def changed(self, change: Callable[[Floats], Floats]) -> "Deviations":
        return Deviations(self.node, lambda: change(self.values))

    def __getstate__(self) -> dict[str, Any]:
        return {"node": self.node, "values": self.values}


def combined(
    parts: list[Deviations | None], combine: Callable[[list[Floats]], Floats]
) -> Deviations | None:
    """Those of a quantity that is made of several. If one has none, they are not known."""
    known = [each for each in parts if each]
    if len(known) < len(parts):
        return None
    return Deviations(known[0].node, lambda: combine([each.values for each in known]))

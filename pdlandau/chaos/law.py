"""What every law of an uncertain input has: its order, its nodes, and a distribution."""

import math
from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Any

from pydantic import SerializerFunctionWrapHandler, model_serializer

from pdlandau.chaos.basis import HIGHEST_ORDER
from pdlandau.chaos.distributions import Distribution
from pdlandau.keys.table import KeyFault, Table
from pdlandau.keys.values import whole

MOST_NODES = 200
_DEFAULT_ORDER = 3


class Law(Table):
    """A table [uncertain.NAME]. A subclass adds its keys, and is listed in ``laws.LAWS``."""

    distribution: str
    order: Annotated[int, whole(0, HIGHEST_ORDER)] | None = None
    nodes: Annotated[int, whole(1, MOST_NODES)] | None = None

    @abstractmethod
    def make_distribution(self) -> Distribution:
        """It is sent to other ranks, so it must be picklable: use ``partial``, not ``lambda``."""

    def load(self, folder: Path) -> None:
        """Read any file that it names, from ``folder`` on, and check it. Raises KeyFault."""

    def size_for_tensor_rule(self, name: str) -> None:
        """Fill in the order and the nodes of the input ``name``."""
        self.order = _DEFAULT_ORDER if self.order is None else self.order
        self.nodes = self.nodes or self.order + 1
        if self.nodes <= self.order:
            raise KeyFault(
                f"uncertain.{name}.nodes",
                f"{self.nodes} nodes cannot carry order {self.order}. Give at least "
                f"{self.order + 1}.",
            )

    @model_serializer(mode="wrap")
    def _own_keys_first(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Write the law's keys beside its name, and the size of its expansion after them."""
        table = serialize(self)
        for key in ("order", "nodes"):
            if key in table:
                table[key] = table.pop(key)
        return table


def require_ordered(lower: float, upper: float) -> None:
    """Check the keys ``lower`` and ``upper``, which may be infinite."""
    if lower >= upper:
        raise KeyFault(
            "lower", f"{lower:g} is not below upper = {upper:g}. Swap or correct the bounds."
        )


def require_interval(lower: float, upper: float) -> None:
    """Check the keys ``lower`` and ``upper`` of a finite interval."""
    require_ordered(lower, upper)
    if math.isinf(upper - lower):
        key = "upper" if math.isinf(upper) else "lower"
        raise KeyFault(key, "it is infinite. Give finite bounds.")

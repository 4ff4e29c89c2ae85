"""Values of the inputs, at which expressions are evaluated and checked for their ranges."""

import copy
import functools
import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.keys.expression import Expression
from pdlandau.keys.text import match_name

LARGEST = 1e60
"""Keeps fourth powers and products of the physical numbers within double precision."""

Check = Callable[[str, Expression], Floats]


def _constant(text: str, _site: int) -> str:
    return text


class Sites:
    """Each method gives an expression's value at every site, or an InputError that names it."""

    def __init__(self, names: list[str], points: Floats, describe: Callable[[int], str]) -> None:
        self.count = len(points)
        self.inputs = dict(zip(names, points.T, strict=True))
        self.others: dict[str, Floats] = {}  # Further names, such as the time.
        self._describe = describe
        self._time = 0.0

    def only(self, site: int) -> "Sites":
        point = np.array([[values[site] for values in self.inputs.values()]])
        one = Sites(list(self.inputs), point, functools.partial(_constant, self._describe(site)))
        return one.at_time(self._time, self.others)

    def at_time(self, time: float, names: Mapping[str, Floats]) -> "Sites":
        """The same sites at this time, where expressions may use these names too."""
        later = copy.copy(self)
        later.others = self.others | dict(names)
        later._time = time
        return later

    def knowing(self, name: str, values: Floats) -> "Sites":
        """The same sites, where expressions may use one more name."""
        return self.at_time(self._time, {name: values})

    def require(
        self, key: str, expression: Expression, values: Floats, good: NDArray[np.bool_], remedy: str
    ) -> None:
        if good.all():
            return
        site = int(np.argmin(good))
        if any(match_name(word, self.others) for word in expression.names):
            when = f"t = {self._time:.6g}" if self._time else "the start"
            raise InputError(
                f"{key}: {expression} is {values[site]:.6g} at {when}{self.where(site)}. It must "
                f"be {remedy} throughout the run."
            )
        if expression.is_constant or not self.inputs:
            raise InputError(f"{key}: {values[site]:.6g} is out of range. It must be {remedy}.")
        raise InputError(
            f"{key}: {expression} is {values[site]:.6g} at {self._describe(site)}. It must be "
            f"{remedy} at every node: change the expression, or narrow the input's distribution."
        )

    def where(self, site: int) -> str:
        """A site as a message names it, or nothing if there are no inputs."""
        return f" at {self._describe(site)}" if self.inputs else ""

    def finite(self, key: str, expression: Expression) -> Floats:
        try:
            values = np.broadcast_to(expression(self.others | self.inputs), self.count).copy()
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None
        remedy = f"a finite number of size below {LARGEST:g}"
        self.require(key, expression, values, np.abs(values) < LARGEST, remedy)
        return values

    def positive(self, key: str, expression: Expression) -> Floats:
        values = self.finite(key, expression)
        self.require(key, expression, values, values > 0, "positive")
        self.require(key, expression, values, values > 1 / LARGEST, f"above {1 / LARGEST:g}")
        return values

    def not_negative(self, key: str, expression: Expression) -> Floats:
        values = self.between(key, expression, 0, math.inf)
        is_usable = (values == 0) | (values > 1 / LARGEST)
        self.require(key, expression, values, is_usable, f"0, or above {1 / LARGEST:g}")
        return values

    def between(self, key: str, expression: Expression, low: float, high: float) -> Floats:
        values = self.finite(key, expression)
        remedy = f"from {low:g} to {high:g}" if math.isfinite(high) else f"{low:g} or more"
        self.require(key, expression, values, (values >= low) & (values <= high), remedy)
        return values

    def per_axis(
        self, key: str, expressions: list[Expression], dimension: int, check: Check | None = None
    ) -> Floats:
        """(sites, d) values from one expression, or from one an axis."""
        if len(expressions) not in (1, dimension):
            raise InputError(
                f"{key}: it has {len(expressions)} values in {dimension}V. Give one, or "
                f"{dimension}."
            )
        columns = [(check or self.finite)(key, each) for each in expressions]
        return np.broadcast_to(np.column_stack(columns), (self.count, dimension)).copy()

"""What an integrator needs of the equations, and what it hands from step to step."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from pdlandau.arrays import Floats


class NotFiniteError(ArithmeticError):
    """A state has left the range of double precision. All ranks raise it together."""


class Evaluation(NamedTuple):
    """The right-hand side at a state, and its by-products by node and species."""

    rate: Floats
    entropy: Floats
    dissipation: Floats


class Metric:
    """An inner product of distributed states, with a weight for each entry of their last axis."""

    def __init__(self, weights: Floats, add_up: Callable[[Floats], Floats]) -> None:
        self._weights, self._add_up = weights, add_up

    def dots(self, vectors: list[Floats], other: Floats) -> Floats:
        weighted = other * self._weights
        return self._add_up(np.array([np.vdot(vector, weighted) for vector in vectors]))

    def norm(self, vector: Floats) -> float:
        return math.sqrt(self.dots([vector], vector)[0])


@dataclass(frozen=True)
class Point:
    """A state on the solution. A step depends on nothing else, so a restart repeats it exactly."""

    time: float
    state: Floats
    evaluation: Evaluation
    memory: Mapping[str, float] = field(default_factory=dict)  # The integrator's own.
    correction: float = 0.0  # The size of the projection in the step that led here.


class System(Protocol):
    accuracy: Metric
    """A change of norm 1 is as large as the solution."""
    stability: Metric
    """Every unknown counts alike, and a change of norm 1 is where linearity ends."""

    def evaluate(self, state: Floats) -> Evaluation: ...

    def discrete_rate(self, start: Point, state: Floats) -> Floats:
        """The mean rate from ``start`` to ``state`` that keeps invariants and the entropy law."""

    def restore_invariants(self, state: Floats, reference: Floats) -> Floats:
        """A nearby state with the invariants of ``reference``."""

    def noise(self) -> Floats:
        """A fixed pseudo-random state, the same for any number of ranks."""


class Integrator(Protocol):
    def advance(self, point: Point, target: float) -> Point:
        """Take one step, which lands exactly on ``target`` if it gets that far."""

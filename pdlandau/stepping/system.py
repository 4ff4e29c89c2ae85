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
    """The right-hand side at a state, and what else the system found on the way to it."""

    rate: Floats
    by_products: Floats


class Metric:
    """The inner product a · weigh(b) of distributed states."""

    def __init__(
        self, weigh: Callable[[Floats], Floats], add_up: Callable[[Floats], Floats], seen: int
    ) -> None:
        """The first ``seen`` entries of a state are its particles."""
        self.seen = seen
        self._weigh = weigh
        self._add_up = add_up

    def dots(self, vectors: list[Floats], other: Floats) -> Floats:
        weighed = self._weigh(other)
        return self._add_up(np.array([np.vdot(vector, weighed) for vector in vectors]))

    def norm(self, vector: Floats) -> float:
        return math.sqrt(self.dots([vector], vector)[0])


@dataclass(frozen=True)
class Memory:
    """What an integrator carries from one step to the next. A checkpoint stores it."""

    step: float | None = None  # The step that an adaptive method will try next.
    radius: float = 0.0  # The last estimate of the spectral radius.
    age: float = math.inf  # The work done since that estimate; infinite if there is none.

    @classmethod
    def from_stored(cls, stored: Mapping[str, float]) -> "Memory":
        return cls(stored.get("step"), stored.get("radius", 0.0), stored.get("age", math.inf))

    def stored(self) -> dict[str, float]:
        """For JSON: only what is known."""
        known = {}
        if self.step is not None:
            known["step"] = self.step
        if math.isfinite(self.age):
            known["radius"] = self.radius
            known["age"] = self.age
        return known


@dataclass(frozen=True)
class Point:
    """A state on the solution. A step depends on nothing else, so a restart repeats it exactly."""

    time: float
    state: Floats
    evaluation: Evaluation
    memory: Memory = field(default_factory=Memory)
    correction: float = 0.0  # The size of the projection in the step that led here.


class Measures(Protocol):
    def accuracy(self, state: Floats, reached: Floats) -> Metric:
        """For a step from one state to another: a change of norm 1 is as large as the solution."""

    def stability(self, state: Floats) -> Metric:
        """Near a state: all unknowns count alike, and linearity ends at a change of norm 1."""

    def noise(self, state: Floats) -> Floats:
        """A pseudo-random change of a state, the same for any number of ranks."""


class System(Protocol):
    @property
    def norms(self) -> Measures: ...

    @property
    def restore_invariants(self) -> Callable[[Floats, Floats], Floats]:
        """From a step's end and its start, a state near the end with the right invariants."""

    def evaluate(self, time: float, state: Floats) -> Evaluation: ...

    def discrete_rate(self, start: Point, time: float, state: Floats) -> Floats:
        """The mean rate from ``start`` to this state that keeps invariants and the entropy law."""


class Integrator(Protocol):
    def advance(self, point: Point, target: float) -> Point:
        """Take one step, which lands exactly on ``target`` if it gets that far."""

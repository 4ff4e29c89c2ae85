"""A claim, the criterion that judges it, and the verdict that it is expected to get."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Criterion:
    """A bound, set so far from the known value that round-off cannot change the verdict."""

    bound: float
    is_lower: bool
    expected_to_hold: bool

    def __str__(self) -> str:
        return f"{'≥' if self.is_lower else '≤'} {self.bound:g}"


def at_most(bound: float, *, holds: bool = True) -> Criterion:
    return Criterion(bound, is_lower=False, expected_to_hold=holds)


def at_least(bound: float, *, holds: bool = True) -> Criterion:
    return Criterion(bound, is_lower=True, expected_to_hold=holds)


def _verdict(holds: bool) -> str:
    return "holds" if holds else "fails"


@dataclass(frozen=True)
class Claim:
    statement: str
    measure: str
    value: float
    criterion: Criterion

    @property
    def verdict(self) -> str:
        # NaN gets a verdict of its own, or it would pass for an expected failure.
        if not math.isfinite(self.value):
            return "undefined"
        if self.criterion.is_lower:
            return _verdict(self.value >= self.criterion.bound)
        return _verdict(self.value <= self.criterion.bound)

    @property
    def expected(self) -> str:
        return _verdict(self.criterion.expected_to_hold)

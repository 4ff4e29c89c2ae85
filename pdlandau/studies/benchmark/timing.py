"""How the benchmark takes a time."""

import time
from collections.abc import Callable
from typing import TypeVar

Outcome = TypeVar("Outcome")
_LEAST_CALLS = 3  # One or two calls may both meet a noisy spell.


def timed(action: Callable[[], Outcome]) -> tuple[Outcome, float]:
    """What one call returns, and its seconds."""
    started = time.perf_counter()
    outcome = action()
    return outcome, time.perf_counter() - started


def fastest(action: Callable[[], object], budget: float = 2.0) -> float:
    """The least time of calls for ``budget`` seconds, after one that compiles and fills caches."""
    action()
    durations: list[float] = []
    while len(durations) < _LEAST_CALLS or sum(durations) < budget:
        _, seconds = timed(action)
        durations.append(seconds)
    return min(durations)

"""Forward Euler, and the schedule of every fixed-step method."""

import math

from pdlandau.stepping.system import Point, System

_SNAP = 1e-7  # In steps. Times this close are the same time, up to round-off.


def next_stop(time: float, step: float, target: float) -> tuple[float, float]:
    """The next time, and the step to it: the next multiple of ``step``, or an earlier target."""
    multiple = (math.floor(time / step + _SNAP) + 1) * step
    stop = target if target <= multiple + _SNAP * step else multiple
    is_whole_step = abs(stop - time - step) <= _SNAP * step
    if is_whole_step:
        return stop, step
    return stop, stop - time


class Euler:
    """y ← y + Δt f(t, y), as in the paper. It gains energy at first order in Δt."""

    def __init__(self, system: System, step: float) -> None:
        self._system = system
        self._step = step

    def advance(self, point: Point, target: float) -> Point:
        time, step = next_stop(point.time, self._step, target)
        state = point.state + step * point.evaluation.rate
        return Point(time, state, self._system.evaluate(time, state))

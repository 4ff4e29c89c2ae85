"""The adaptive second-order Runge–Kutta–Chebyshev method (Sommeijer, Shampine and Verwer, 1997).

With s stages it is stable for Δt ρ ≤ 0.65 s², so a stiff step costs √(Δt ρ) evaluations. With
δ_j the change of the state at stage j, and Chebyshev polynomials T_j taken at w₀ = 1 + 2/(13 s²):

    δ_j = μ_j δ_{j−1} + ν_j δ_{j−2} + μ̃_j Δt (f(y + δ_{j−1}) − a_{j−1} f(y))

A projection then restores momentum and energy. The error control sees its size, so a step whose
invariants drifted is rejected, not repaired.
"""

import math
from dataclasses import replace

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import BreakdownError
from pdlandau.stepping.stability import spectral_radius
from pdlandau.stepping.system import NotFiniteError, Point, System

_MOST_STAGES = 1000
_RADIUS_MARGIN = 1.25
_STAGES_PER_ESTIMATE = 120  # The radius is estimated again after this many, or after a rejection.
_MOST_REJECTIONS = 40


def chebyshev_step(system: System, point: Point, step: float, stages: int) -> Floats:
    """The state after one step, before any projection."""
    w0 = 1 + 2 / (13 * stages**2)
    value, slope, curvature = np.zeros((3, stages + 1))
    value[:2], slope[1] = (1.0, w0), 1.0
    for j in range(2, stages + 1):
        value[j] = 2 * w0 * value[j - 1] - value[j - 2]
        slope[j] = 2 * w0 * slope[j - 1] - slope[j - 2] + 2 * value[j - 1]
        curvature[j] = 2 * w0 * curvature[j - 1] - curvature[j - 2] + 4 * slope[j - 1]
    w1 = slope[-1] / curvature[-1]
    b = (curvature[2:] / slope[2:] ** 2)[[0, 0, *range(stages - 1)]]

    first = point.evaluation.rate
    before, change = np.zeros_like(first), b[1] * w1 * step * first
    for j in range(2, stages + 1):
        following = system.evaluate(point.state + change).rate
        following -= (1 - b[j - 1] * value[j - 1]) * first
        following *= 2 * b[j] * w1 / b[j - 1] * step
        following += 2 * b[j] * w0 / b[j - 1] * change
        following -= b[j] / b[j - 2] * before
        before, change = change, following
    return point.state + change


class Chebyshev:
    def __init__(self, system: System, tolerance: float) -> None:
        self._system, self._tolerance = system, tolerance

    def _attempt(self, point: Point, time: float, stages: int) -> tuple[Point | None, float]:
        """The next point, and its error in units of the tolerance."""
        system, step = self._system, time - point.time
        try:
            drifted = chebyshev_step(system, point, step, stages)
            state = system.restore_invariants(drifted, point.state)
            evaluation = system.evaluate(state)
        except NotFiniteError:
            return None, math.inf
        accuracy = system.accuracy(point.state)
        correction = accuracy.norm(state - drifted)
        estimate = 0.8 * (point.state - drifted) + 0.4 * step * (
            point.evaluation.rate + evaluation.rate
        )
        error = (accuracy.norm(estimate) + correction) / self._tolerance
        return Point(
            time, state, evaluation, correction=correction
        ), error if error >= 0 else math.inf

    def advance(self, point: Point, target: float) -> Point:
        radius, age = point.memory.get("radius", 0.0), point.memory.get("age", math.inf)
        step, growth = point.memory.get("step"), 10.0
        for _ in range(_MOST_REJECTIONS):
            if age >= _STAGES_PER_ESTIMATE:
                radius, age = _RADIUS_MARGIN * spectral_radius(self._system, point), 0
            remaining = target - point.time
            step = step or (2 / radius if radius else remaining)
            if radius:
                step = min(step, 0.64 * _MOST_STAGES**2 / radius)
            # Equal steps to a near target, so that the last one is not a sliver.
            taken = remaining / math.ceil(remaining / step / 1.1) if remaining < 4 * step else step
            time = target if taken == remaining else point.time + taken
            if time == point.time:
                break
            stages = max(1 + int(math.sqrt(1 + 1.54 * taken * radius)), 2)
            following, error = self._attempt(point, time, stages)
            proposal = taken * min(max(0.8 / max(error, 1e-9) ** (1 / 3), 0.1), growth)
            if following and error <= 1:
                # A step that was cut short for an output says nothing against the longer one.
                step = max(proposal, step) if taken < step and error < 0.5 else proposal
                return replace(
                    following, memory={"step": step, "radius": radius, "age": age + stages}
                )
            step, growth, age = proposal, 1.0, math.inf if age else 0
        raise BreakdownError(
            f"the adaptive step shrank to {step:.3g} at t = {point.time:g} without meeting "
            "time.tolerance. Raise time.tolerance, or lower scheme.tolerance."
        )

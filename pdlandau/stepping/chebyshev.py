"""The adaptive second-order Runge–Kutta–Chebyshev method (Sommeijer, Shampine and Verwer, 1997).

With s stages it is stable for Δt ρ ≤ 0.65 s², so a stiff step costs √(Δt ρ) evaluations. With
δ_j the change of the state at stage j, and Chebyshev polynomials T_j taken at w₀ = 1 + 2/(13 s²):

    δ_j = μ_j δ_{j−1} + ν_j δ_{j−2} + μ̃_j Δt (f(t + c_{j−1} Δt, y + δ_{j−1}) − a_{j−1} f(t, y))

    μ_j = 2 w₀ b_j/b_{j−1}    ν_j = −b_j/b_{j−2}    μ̃_j = 2 w₁ b_j/b_{j−1}    a_j = 1 − b_j T_j
    w₁ = T_s′/T_s″            b_j = T_j″/T_j′²      b₀ = b₁ = b₂              c_j = w₁ b_j T_j′

A projection then restores momentum and energy. The error control sees its size, so a step whose
invariants drifted is rejected, not repaired.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import BreakdownError
from pdlandau.stepping.controller import StepController
from pdlandau.stepping.stability import EULER_INTERVAL, spectral_radius
from pdlandau.stepping.system import Memory, NotFiniteError, Point, System

_SQUARED_STAGES_PER_STIFFNESS = 1.54  # 1/0.65, rounded up.
_FEWEST_STAGES = 2  # Second order needs two.
_MOST_STAGES = 1000  # Round-off within a step grows as s².
_MOST_STIFFNESS = 0.64 * _MOST_STAGES**2  # Just within what that many stages keep stable.
_RADIUS_MARGIN = 1.25  # The estimate is usually low, and the radius drifts until the next one.
_STAGES_PER_ESTIMATE = 120  # The radius is estimated again after this many, or after a rejection.
_MOST_REJECTIONS = 40  # In a row. A step that fails so often will not be saved by more.


def stages_for(step: float, radius: float) -> int:
    """The fewest stages that keep this step stable: step · radius ≤ 0.65 (s² − 1)."""
    stages = 1 + int(math.sqrt(1 + _SQUARED_STAGES_PER_STIFFNESS * step * radius))
    return max(stages, _FEWEST_STAGES)


def _chebyshev_polynomials(x: float, degree: int) -> tuple[Floats, Floats, Floats]:
    """T_j(x), T_j′(x) and T_j″(x) for j = 0..degree."""
    value = np.zeros(degree + 1)
    slope = np.zeros(degree + 1)
    curvature = np.zeros(degree + 1)
    value[0] = 1.0
    value[1] = x
    slope[1] = 1.0
    for j in range(2, degree + 1):
        value[j] = 2 * x * value[j - 1] - value[j - 2]
        slope[j] = 2 * x * slope[j - 1] - slope[j - 2] + 2 * value[j - 1]
        curvature[j] = 2 * x * curvature[j - 1] - curvature[j - 2] + 4 * slope[j - 1]
    return value, slope, curvature


def chebyshev_step(system: System, point: Point, step: float, stages: int) -> Floats:
    """The state after one step, before any projection."""
    w0 = 1 + 2 / (13 * stages**2)
    value, slope, curvature = _chebyshev_polynomials(w0, stages)
    w1 = slope[-1] / curvature[-1]
    b = np.empty(stages + 1)
    b[2:] = curvature[2:] / slope[2:] ** 2
    b[:2] = b[2]
    a = 1 - b * value
    times = point.time + step * w1 * b * slope

    first_rate = point.evaluation.rate
    before = np.zeros_like(first_rate)
    change = b[1] * w1 * step * first_rate
    for j in range(2, stages + 1):
        mu = 2 * b[j] * w0 / b[j - 1]
        nu = -b[j] / b[j - 2]
        mu_tilde = 2 * b[j] * w1 / b[j - 1]
        following = system.evaluate(float(times[j - 1]), point.state + change).rate
        following -= a[j - 1] * first_rate
        following *= mu_tilde * step
        following += mu * change
        following += nu * before
        before = change
        change = following
    return point.state + change


def _local_error(start: Point, end_state: Floats, end_rate: Floats, step: float) -> Floats:
    """The method's own estimate: 4/5 of the amount by which the step misses the trapezoid rule."""
    return 0.8 * (start.state - end_state) + 0.4 * step * (start.evaluation.rate + end_rate)


class Attempt(NamedTuple):
    point: Point | None  # None if the step left the range of double precision.
    error: float  # In units of the tolerance.


class Chebyshev:
    def __init__(self, system: System, tolerance: float) -> None:
        self._system = system
        self._tolerance = tolerance
        self._controller = StepController()

    def attempt(self, point: Point, time: float, stages: int) -> Attempt:
        """One step to ``time``, whatever its error."""
        system = self._system
        step = time - point.time
        try:
            drifted = chebyshev_step(system, point, step, stages)
            state = system.restore_invariants(drifted, point.state)
            evaluation = system.evaluate(time, state)
        except NotFiniteError:
            return Attempt(None, math.inf)
        accuracy = system.norms.accuracy(point.state, state)
        correction = accuracy.norm(state - drifted)
        estimate = accuracy.norm(_local_error(point, drifted, evaluation.rate, step))
        error = (estimate + correction) / self._tolerance
        if math.isnan(error):
            error = math.inf
        return Attempt(Point(time, state, evaluation, correction=correction), error)

    def advance(self, point: Point, target: float) -> Point:
        remaining = target - point.time
        planned = point.memory.step
        radius = point.memory.radius
        age = point.memory.age  # In stages.
        for rejections in range(_MOST_REJECTIONS):
            if age >= _STAGES_PER_ESTIMATE:
                radius = _RADIUS_MARGIN * spectral_radius(self._system, point)
                age = 0
            if not planned:
                planned = EULER_INTERVAL / radius if radius else remaining
            if radius:
                planned = min(planned, _MOST_STIFFNESS / radius)
            taken = self._controller.step_towards(remaining, planned)
            time = target if taken == remaining else point.time + taken
            if time == point.time:
                break

            stages = stages_for(taken, radius)
            following, error = self.attempt(point, time, stages)
            if following and error <= 1:
                next_step = self._controller.after_acceptance(
                    taken, planned, error, retried=rejections > 0
                )
                return replace(following, memory=Memory(next_step, radius, age + stages))
            planned = self._controller.after_rejection(taken, error)
            if age > 0:
                age = math.inf  # The radius is from an earlier point, and may be the cause.
        raise BreakdownError(
            f"the adaptive step shrank to {planned:.3g} at t = {point.time:g} without meeting "
            "time.tolerance. Raise time.tolerance, or lower scheme.tolerance."
        )

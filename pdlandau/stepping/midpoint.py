"""The implicit midpoint rule in discrete-gradient form: y₁ = y₀ + Δt f̄(y₀, y₁).

f̄ is orthogonal to the midpoint, so energy is conserved with no projection, and it is driven by
a discrete gradient of the entropy, which therefore cannot rise. Both hold as far as the equation
is solved. The solver is Anderson acceleration, which needs no matrix.
"""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import BreakdownError
from pdlandau.stepping.fixed import next_stop
from pdlandau.stepping.stability import spectral_radius
from pdlandau.stepping.system import NotFiniteError, Point, System

WINDOW = 20
_MOST_ITERATIONS = 400
_STEPS_PER_ESTIMATE = 20
# A step's energy error is its residual times its change, so that product must be round-off.
_ENERGY_ERROR, _LARGEST_RESIDUAL = 1e-15, 1e-10


class Midpoint:
    def __init__(self, system: System, step: float) -> None:
        self._system, self._step = system, step

    def _solve(self, point: Point, step: float, stiffness: float) -> Floats | None:
        """The change over the step, or None if it was not found."""
        metric, damping = self._system.accuracy(point.state), 1 / (1 + stiffness / 4)
        round_off = 4 * np.finfo(float).eps * (1 + stiffness) * metric.norm(point.state)
        change, residual = np.zeros_like(point.state), step * point.evaluation.rate
        moves: list[Floats] = []
        responses: list[Floats] = []  # How the residual answered each move, scaled to norm 1.
        gram = np.empty((0, 0))
        for _ in range(_MOST_ITERATIONS):
            size, error = metric.norm(change + residual), metric.norm(residual)
            if error <= round_off or (error <= _LARGEST_RESIDUAL and error * size <= _ENERGY_ERROR):
                return change + residual
            move = damping * residual
            if moves:
                mixing = np.linalg.lstsq(gram, metric.dots(responses, residual), rcond=1e-12)[0]
                for factor, earlier, response in zip(mixing, moves, responses, strict=True):
                    move -= factor * (earlier + damping * response)
            change = change + move
            following = step * self._system.discrete_rate(point, point.state + change) - change
            length = metric.norm(following - residual)
            if not 0 < length < 1e6:
                return None
            moves, responses = (
                [*moves, move / length][-WINDOW:],
                [*responses, (following - residual) / length][-WINDOW:],
            )
            gram = np.pad(gram, (0, 1))[-WINDOW:, -WINDOW:]
            gram[-1] = gram[:, -1] = metric.dots(responses, responses[-1])
            residual = following
        return None

    def advance(self, point: Point, target: float) -> Point:
        time, step = next_stop(point.time, self._step, target)
        radius, age = point.memory.get("radius", 0.0), point.memory.get("age", _STEPS_PER_ESTIMATE)
        if age >= _STEPS_PER_ESTIMATE:
            radius, age = spectral_radius(self._system, point), 0
        try:
            change = self._solve(point, step, step * radius)
        except NotFiniteError:
            change = None
        if change is None:
            raise BreakdownError(
                f"the midpoint solve did not converge in the step from t = {point.time:g}. "
                f'Lower time.step to {step / 4:.2g} or less, or use method = "adaptive".'
            )
        state = point.state + change
        return Point(time, state, self._system.evaluate(state), {"radius": radius, "age": age + 1})

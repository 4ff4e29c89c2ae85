"""The implicit midpoint rule in discrete-gradient form: y₁ = y₀ + Δt f̄(y₀, y₁).

f̄ is orthogonal to the midpoint, so energy is conserved with no projection, and it is driven by
a discrete gradient of the entropy, which therefore cannot rise. Both hold as far as the equation
is solved. The solver is Anderson acceleration, which needs no matrix.
"""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import BreakdownError
from pdlandau.stepping.anderson import Anderson
from pdlandau.stepping.fixed import next_stop
from pdlandau.stepping.stability import spectral_radius
from pdlandau.stepping.system import Memory, NotFiniteError, Point, System

_MOST_ITERATIONS = 400  # Beyond this, a shorter step is the cheaper way.
_STEPS_PER_ESTIMATE = 20  # The radius only sets the damping, so an old one will do.
# A step's energy error is its residual times its change, so that product must be round-off.
_ENERGY_ERROR = 1e-15
_LARGEST_RESIDUAL = 1e-10  # However small the change is.
_STATE_ROUND_OFF = 4 * np.finfo(float).eps  # Relative. The stiffness amplifies it in the residual.


class Midpoint:
    def __init__(self, system: System, step: float) -> None:
        self._system = system
        self._step = step

    def _solve(self, point: Point, step: float, stiffness: float) -> Floats | None:
        """The change δ for which Δt f̄(y₀, y₀ + δ) − δ vanishes, or None if it was not found."""
        metric = self._system.norms.accuracy(point.state, point.state)
        round_off = _STATE_ROUND_OFF * (1 + stiffness) * metric.norm(point.state)
        # The residual falls with δ at rates from 1 to 1 + stiffness/2. Damp by their mean.
        solver = Anderson(metric, damping=1 / (1 + stiffness / 4))
        change = np.zeros_like(point.state)
        residual = step * point.evaluation.rate
        for _ in range(_MOST_ITERATIONS):
            size = metric.norm(change + residual)
            error = metric.norm(residual)
            keeps_energy = error <= _LARGEST_RESIDUAL and error * size <= _ENERGY_ERROR
            if keeps_energy or error <= round_off:
                return change + residual
            move = solver.next_move(residual)
            change = change + move
            rate = self._system.discrete_rate(point, point.time + step, point.state + change)
            following = step * rate - change
            if not solver.learn(move, following - residual):
                return None
            residual = following
        return None

    def advance(self, point: Point, target: float) -> Point:
        time, step = next_stop(point.time, self._step, target)
        radius = point.memory.radius
        age = point.memory.age  # In steps.
        if age >= _STEPS_PER_ESTIMATE:
            radius = spectral_radius(self._system, point)
            age = 0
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
        memory = Memory(radius=radius, age=age + 1)
        return Point(time, state, self._system.evaluate(time, state), memory)

"""How long the next step of an adaptive second-order method should be."""

import math
from dataclasses import dataclass

_ERROR_ORDER = 3  # The error of one step grows as this power of its length.
_NEGLIGIBLE_ERROR = 1e-9  # Stands in for 0. Any error this small gives the largest growth.


@dataclass(frozen=True)
class StepController:
    """Errors are in units of the tolerance, so a step is accepted up to 1."""

    safety: float = 0.8  # Aim below the tolerance, since a rejection wastes a whole step.
    least_factor: float = 0.1  # One error estimate is trusted for a factor of 10 either way.
    most_factor: float = 10.0
    easy_error: float = 0.5  # About safety³, below which the step would grow.
    stretch: float = 1.1  # A step may be this much longer than planned, to reach a target.
    near_steps: int = 4  # A target within this many steps is reached in equal ones.

    def step_towards(self, remaining: float, planned: float) -> float:
        """The step to take: near the target, one that leaves no sliver for the last."""
        if remaining < self.near_steps * planned:
            steps = math.ceil(remaining / planned / self.stretch)
            return remaining / steps
        return planned

    def _factor(self, error: float) -> float:
        ideal = self.safety / max(error, _NEGLIGIBLE_ERROR) ** (1 / _ERROR_ORDER)
        return max(ideal, self.least_factor)

    def after_rejection(self, taken: float, error: float) -> float:
        return taken * self._factor(error)

    def after_acceptance(self, taken: float, planned: float, error: float, retried: bool) -> float:
        """The step does not grow if it was ``retried``, as a longer one has just failed."""
        most_factor = 1.0 if retried else self.most_factor
        proposal = taken * min(self._factor(error), most_factor)
        if taken < planned and error < self.easy_error:
            # A step that was cut short for an output says nothing against the longer one.
            return max(proposal, planned)
        return proposal

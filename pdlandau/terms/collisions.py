"""Collisions among the particles. They bring nothing in, so their budget is zero."""

from dataclasses import dataclass

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import PARTICLES, Scheme
from pdlandau.terms.term import Contribution, NodeState, Setup


@dataclass
class Collisions:
    gamma: Floats  # (nodes,)
    scheme: Scheme
    is_shared: bool = True

    def __call__(self, state: NodeState) -> Contribution:
        from pdlandau.collision.field import collide  # It loads numba, which a case has no need of.

        own = [k for k, cloud in enumerate(state.clouds) if cloud.model == PARTICLES]
        field = collide(
            [state.clouds[k] for k in own],
            [state.scores[k] for k in own],
            float(self.gamma[state.node]),
            state.strengths,
            self.scheme,
            state.team,
        )
        rates = dict(zip(own, field.rates, strict=True))
        return Contribution(
            [rates.get(k, 0.0) for k in range(len(state.clouds))],
            method=f"pair sum: {field.method}",
        )


def build(setup: Setup) -> Collisions | None:
    return Collisions(setup.gamma, setup.scheme) if PARTICLES in setup.models else None

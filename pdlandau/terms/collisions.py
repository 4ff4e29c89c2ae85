"""Collisions among the particles. They bring nothing in, so their budget is zero."""

from dataclasses import dataclass

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import Scheme
from pdlandau.terms.term import Contribution, NodeState, Setup


@dataclass
class Collisions:
    gamma: Floats  # (nodes,)
    strengths: Floats  # (nodes, species, species)
    scheme: Scheme
    is_shared: bool = True

    def __call__(self, state: NodeState) -> Contribution:
        from pdlandau.collision.field import collide  # It loads numba, which a case has no need of.

        gamma = float(self.gamma[state.node])
        strengths = self.strengths[state.node]
        field = collide(state.clouds, state.scores, gamma, strengths, self.scheme, state.team)
        return Contribution(field.rates, method=f"pair sum: {field.method}")


def build(setup: Setup) -> Collisions:
    return Collisions(setup.gamma, setup.strengths, setup.scheme)

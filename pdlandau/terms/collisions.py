"""Collisions among the particles. They bring nothing in, so their budget is zero."""

from dataclasses import dataclass

from pdlandau.arrays import Floats
from pdlandau.collision.field import Scheme, collide
from pdlandau.terms.term import Contribution, NodeState


@dataclass
class Collisions:
    gamma: Floats  # (nodes,)
    strengths: Floats  # (nodes, species, species)
    scheme: Scheme
    is_shared: bool = True

    def __call__(self, state: NodeState) -> Contribution:
        gamma = float(self.gamma[state.node])
        strengths = self.strengths[state.node]
        field = collide(state.clouds, state.scores, gamma, strengths, self.scheme, state.team)
        return Contribution(field.rates, method=f"pair sum: {field.method}")

"""Give any term the one form that the sweep knows: it takes a batch, and gives this rank's part."""

from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import MAXWELLIAN, Cloud
from pdlandau.parallel.team import Team
from pdlandau.plasma.thermals import Thermals
from pdlandau.terms.term import Contribution, NodeState, Term


def _node_by_node(term: Term, state: NodeState) -> Contribution:
    nodes, dimension, _ = state.clouds[0].points.shape
    rates = [np.empty_like(cloud.points) for cloud in state.clouds]
    momentum = np.empty((nodes, len(rates), dimension))
    energy = np.empty((nodes, len(rates)))
    for node in range(nodes):
        found = term(state.at(node))
        for whole, part in zip(rates, found.rates, strict=True):
            whole[node] = part
        momentum[node] = found.momentum
        energy[node] = found.energy
    return Contribution(list(rates), momentum, energy, found.method)


def _own_share(rates: Floats | float, cloud: Cloud, team: Team) -> Floats:
    """Of rates that every rank has computed. It is zero at the other ranks' particles."""
    own = np.s_[..., slice(*team.share(len(cloud.weights)))]
    part = np.zeros_like(cloud.points)
    part[own] = np.broadcast_to(rates, part.shape)[own]
    return part


def _shift_and_stretch(rates: Floats | float, cloud: Cloud) -> Floats:
    """The rates a + b (v − u) that give the same momentum and energy, and keep a Maxwellian one."""
    rates = np.broadcast_to(rates, cloud.points.shape)
    offsets = cloud.offsets
    heat = (rates * offsets).sum(axis=-2) @ cloud.weights
    spread = (offsets**2).sum(axis=-2) @ cloud.weights
    return (rates @ cloud.weights)[..., None] + (heat / spread)[..., None, None] * offsets


@dataclass
class Adapted:
    """A term that may take one node at a time, not be shared, or declare no symmetry."""

    key: str
    term: Term
    account: str  # Its name in the books.
    is_shared: bool = True

    @property
    def takes_batches(self) -> bool:
        return getattr(self.term, "takes_batches", False)

    def keeps(self, matrix: Floats) -> bool:
        return hasattr(self.term, "keeps") and bool(self.term.keeps(matrix))

    def refuse_state(self, time: float, thermals: Thermals) -> None:
        if hasattr(self.term, "refuse_state"):
            self.term.refuse_state(time, thermals)

    def costs(self, may_be_symmetric: bool) -> list[str]:
        """What the run loses by what the term does not declare."""
        found = []
        if not self.takes_batches:
            found.append("takes no batches, which costs a call at each node and rules out slabs")
        if may_be_symmetric and not hasattr(self.term, "keeps"):
            found.append("declares no symmetry, which costs up to 16 times the pairs")
        return [f"{self.key} {cost}" for cost in found]

    def __call__(self, state: NodeState) -> Contribution:
        team = state.team
        found = self.term(state) if self.takes_batches else _node_by_node(self.term, state)
        is_repeated = team.size > 1 and not self.term.is_shared
        rates = list(found.rates)
        for k, cloud in zip(range(len(rates)), state.clouds, strict=True):
            if np.ndim(rates[k]) == 0 and not rates[k]:
                continue
            if cloud.model == MAXWELLIAN:
                rates[k] = _shift_and_stretch(rates[k], cloud)
            if is_repeated:
                rates[k] = _own_share(rates[k], cloud, team)
        if is_repeated and team.rank > 0:
            return Contribution(rates, method=found.method)
        return found._replace(rates=rates)

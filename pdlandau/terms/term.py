"""What a term of the right-hand side is given at a node, and what it gives back."""

from typing import NamedTuple, Protocol

from pdlandau.arrays import Floats
from pdlandau.collision.field import Cloud
from pdlandau.collision.score.fixed import Score
from pdlandau.parallel.team import Team


class NodeState(NamedTuple):
    """The whole plasma at one node. Every rank of the team has all of it."""

    node: int
    clouds: list[Cloud]
    scores: list[Score]
    team: Team


class Contribution(NamedTuple):
    """A term's part of the right-hand side.

    The budget says what the term brings in from outside the plasma, for each cloud and per unit
    of its mass. The drift is measured against it, so a wrong budget shows there.
    """

    rates: list[Floats]  # For each cloud, dv/dt as (d, N), or anything that broadcasts to that.
    momentum: Floats | float = 0.0  # (clouds, d): d⟨v⟩/dt.
    energy: Floats | float = 0.0  # (clouds,): d⟨|v|²/2⟩/dt.
    method: str = ""  # How it was computed, if there is a choice.


class Term(Protocol):
    is_shared: bool
    """Whether each rank of the team computes a part, and the parts add up. Else one does all."""

    def __call__(self, state: NodeState) -> Contribution: ...

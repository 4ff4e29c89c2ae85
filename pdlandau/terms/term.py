"""What a term of the right-hand side is given, and what it gives back."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import Cloud, Scheme, Score
from pdlandau.keys.sites import Sites
from pdlandau.keys.table import Table
from pdlandau.keys.timeline import Keyed, SitesCheck, Timeline
from pdlandau.parallel.team import Team
from pdlandau.plasma.thermals import Thermals
from pdlandau.terms.bulk import Bulk


class NodeState(NamedTuple):
    """The plasma at a batch of nodes, over which each array has a leading axis; or at one node."""

    node: int | slice
    clouds: list[Cloud]
    scores: list[Score]
    strengths: Floats  # (species, species): B, with the present Coulomb logarithms.
    team: Team
    time: float
    bulk: Bulk

    def at(self, place: int | slice) -> "NodeState":
        """One node of a batch, or some."""
        assert isinstance(self.node, slice)
        nodes = range(self.node.start, self.node.stop)[place]
        clouds = [cloud.at(place) for cloud in self.clouds]
        return self._replace(
            node=nodes if isinstance(nodes, int) else slice(nodes.start, nodes.stop),
            clouds=clouds,
            bulk=Bulk(clouds),
            scores=[score.at(place) for score in self.scores],
            strengths=self.strengths[place],
        )


def by_cloud(values: list[Floats]) -> Floats:
    """From each cloud's (nodes, ...) values, a (nodes, clouds, ...) array."""
    return np.array(values).swapaxes(0, 1)


class Contribution(NamedTuple):
    """A term's part of the right-hand side.

    The budget says what the term brings in from outside the plasma, for each cloud and per unit
    of its mass. The drift is measured against it, so a wrong budget shows there.
    """

    rates: list[Floats | float]  # For each cloud, dv/dt as (d, N), or what broadcasts to that.
    momentum: Floats | float = 0.0  # (clouds, d): d⟨v⟩/dt.
    energy: Floats | float = 0.0  # (clouds,): d⟨|v|²/2⟩/dt.
    method: str = ""  # How it was computed, if there is a choice.
    loss: Floats | float = 0.0  # (clouds,): −d ln n/dt. Only the case's own keys may give one.


class Term(Protocol):
    """A term may also have ``takes_batches`` and ``keeps(matrix)``: see docs/extending.md."""

    is_shared: bool
    """Whether each rank of the team computes a part, and the parts add up. Else each does all."""

    def __call__(self, state: NodeState) -> Contribution: ...


class Isotropic:
    """A term that takes batches, is computed whole by each rank, and prefers no direction."""

    is_shared = False
    takes_batches = True

    def keeps(self, matrix: Floats) -> bool:
        return True


@dataclass(frozen=True)
class Setup:
    """What terms are built from. The arrays are by node, and then by species."""

    sites: Sites  # The inputs' values at the nodes.
    dimension: int
    scheme: Scheme
    models: list[str]  # By species.
    gamma: Floats
    masses: Floats  # In units in which m v² is a temperature.
    charges: Floats
    electric_field: Floats | None  # (nodes, d), at the start.
    is_at_rest: bool  # Whether symmetry keeps every flow at zero.
    initial: Thermals
    timeline: Timeline  # For keys that may change in time.
    energy_unit: float  # Of the solver, in that of a case's powers: an eV in joules, or 1.
    prefixes: list[str]  # Of each species' keys.
    species_keys: Callable[[str], list[Keyed]]

    def by_species(self, name: str, check: SitesCheck, absent: float) -> Callable[[float], Floats]:
        """A key that each species may have, as a function of time."""
        return self.timeline.columns(self.species_keys(name), check, absent)


class TermKeys(Table):
    """The keys of a term that a case asks for, and how they become that term."""

    @abstractmethod
    def build(self, key: str, setup: Setup) -> Term:
        """``key`` is the name of this table, for messages."""

"""Node groups: teams of ranks that each take one quadrature node."""

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.parallel.team import Team


class Grouping:
    """The one group of a lone rank."""

    number = 0  # Of this rank's group.

    def __init__(self, team: Team) -> None:
        self.team = team

    def to_teams(self, blocks: Floats, count: int) -> Floats | None:
        """From (nodes, rows, block) at one node a group, this rank's share at its group's node.

        None if there are too few nodes for this group to get one.
        """
        return blocks[0]

    def from_teams(self, share: Floats | None, out: Floats, count: int) -> None:
        """The reverse: from the shares, each rank gets its block of every node."""
        out[0] = share


class SharedGrouping(Grouping):
    """Rank r is in group r mod groups. Consecutive ranks, one from each group, are *neighbours*.

    The blocks of a set of neighbours make up the share that each of them has within its team.
    """

    def __init__(self, team: Team, neighbours: Team) -> None:
        super().__init__(team)
        self.number = neighbours.rank
        self._neighbours = neighbours
        self._groups = neighbours.size
        self._ranks = team.size * neighbours.size

    def _neighbour_edges(self, count: int) -> Integers:
        """The edges of the blocks that make up this rank's share within its team."""
        first = self.team.rank * self._groups
        return np.arange(first, first + self._groups + 1) * count // self._ranks

    def _sizes_by_node(self, blocks: Floats) -> Integers:
        """How much of this rank's (nodes, rows, block) belongs with each neighbour's node."""
        nodes, rows, width = blocks.shape
        sizes = np.zeros(self._groups, dtype=np.int64)
        sizes[:nodes] = rows * width
        return sizes

    def _sizes_by_owner(self, edges: Integers, nodes: int, rows: int) -> Integers:
        """How much of this rank's share of its group's node belongs to each neighbour."""
        if self.number >= nodes:
            return np.zeros(self._groups, dtype=np.int64)
        return np.diff(edges) * rows

    def _swap_with_neighbours(
        self, values: Floats, outgoing: Integers, incoming: Integers, rows: int, count: int
    ) -> Floats:
        starts = outgoing.cumsum() - outgoing
        largest_block = count // self._ranks + 1
        bound = rows * self._groups * largest_block
        return self._neighbours.exchange(values, starts, outgoing, incoming, bound)

    def to_teams(self, blocks: Floats, count: int) -> Floats | None:
        if self._groups == 1:
            return blocks[0]
        nodes, rows, _ = blocks.shape
        edges = self._neighbour_edges(count)
        packed = np.ascontiguousarray(blocks).reshape(-1)
        outgoing = self._sizes_by_node(blocks)
        incoming = self._sizes_by_owner(edges, nodes, rows)
        arrived = self._swap_with_neighbours(packed, outgoing, incoming, rows, count)
        if self.number >= nodes:
            return None
        return arrived[_block_places(edges, rows)]

    def from_teams(self, share: Floats | None, out: Floats, count: int) -> None:
        nodes, rows, _ = out.shape
        if self._groups == 1:
            out[0] = share
            return
        edges = self._neighbour_edges(count)
        outgoing = self._sizes_by_owner(edges, nodes, rows)
        incoming = self._sizes_by_node(out)
        packed = np.empty(outgoing.sum())
        if share is not None:
            packed[_block_places(edges, rows)] = share
        arrived = self._swap_with_neighbours(packed, outgoing, incoming, rows, count)
        out[...] = arrived.reshape(out.shape)


def _block_places(edges: Integers, rows: int) -> Integers:
    """Where each entry of a (rows, particles) array lies once it is cut at ``edges``."""
    widths = np.diff(edges)
    # For each particle: the size of its block, and how many particles the earlier blocks have.
    block_width = np.repeat(widths, widths)
    block_start = np.repeat(edges[:-1] - edges[0], widths)
    within_block = np.arange(edges[-1] - edges[0]) - block_start
    in_first_row = block_start * rows + within_block
    return in_first_row + np.arange(rows)[:, None] * block_width

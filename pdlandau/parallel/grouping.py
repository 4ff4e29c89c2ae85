"""Node groups: teams of ranks that each take their own quadrature nodes."""

from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.parallel.team import Team


class Turn(NamedTuple):
    """Some nodes of a batch, of which each group takes the same number; or the last groups none.

    Rank r is in group r mod groups. Consecutive ranks, one from each group, are *neighbours*. The
    blocks of a set of neighbours make up the share that each of them has within its team.
    """

    nodes: slice
    each: int  # How many nodes a group takes.
    team: Team
    neighbours: Team

    @property
    def own(self) -> slice:
        """The nodes of this rank's group."""
        first = min(self.nodes.start + self.neighbours.rank * self.each, self.nodes.stop)
        return slice(first, min(first + self.each, self.nodes.stop))

    def _plan(self, blocks: Floats, count: int) -> tuple[Integers, Integers, Integers, int]:
        """How this rank's (nodes, rows, block) and its group's share of the particles correspond.

        The result is the blocks' sizes by group; the share's sizes by owner; where each entry of
        the share lies once it is cut by owner; and a bound on any rank's message.
        """
        groups = self.neighbours.size
        ranks = self.team.size * groups
        edges = (self.team.rank * groups + np.arange(groups + 1)) * count // ranks
        has_nodes = np.arange(groups) * self.each < len(blocks)
        by_group = has_nodes * (self.each * blocks[0].size)
        rows = (self.own.stop - self.own.start) * blocks.shape[1]
        bound = self.each * blocks.shape[1] * groups * (count // ranks + 1)
        return by_group, np.diff(edges) * rows, _block_places(edges, rows), bound

    def _exchange(self, values: Floats, sent: Integers, received: Integers, bound: int) -> Floats:
        return self.neighbours.exchange(values.ravel(), sent.cumsum() - sent, sent, received, bound)

    def to_teams(self, batch: Floats, count: int) -> Floats:
        """From the batch's (nodes, rows, block), this rank's (own nodes, rows, share)."""
        blocks = batch[self.nodes]
        if self.neighbours.size == 1:
            return blocks
        by_group, by_owner, places, bound = self._plan(blocks, count)
        share = self._exchange(blocks, by_group, by_owner, bound)[places]
        return share.reshape(self.own.stop - self.own.start, blocks.shape[1], places.shape[1])

    def from_teams(self, share: Floats, batch: Floats, count: int) -> None:
        """The reverse: from the shares, each rank gets its block of every node."""
        blocks = batch[self.nodes]
        if self.neighbours.size > 1:
            by_group, by_owner, places, bound = self._plan(blocks, count)
            packed = np.empty(places.size)
            packed[places] = share.reshape(places.shape)
            share = self._exchange(packed, by_owner, by_group, bound).reshape(blocks.shape)
        blocks[...] = share


def _block_places(edges: Integers, rows: int) -> Integers:
    """Where each entry of a (rows, particles) array lies once it is cut at ``edges``."""
    widths = np.diff(edges)
    # For each particle: the size of its block, and how many particles the earlier blocks have.
    block_width = np.repeat(widths, widths)
    block_start = np.repeat(edges[:-1] - edges[0], widths)
    within_block = np.arange(edges[-1] - edges[0]) - block_start
    in_first_row = block_start * rows + within_block
    return in_first_row + np.arange(rows)[:, None] * block_width

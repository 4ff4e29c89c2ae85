"""The mollifier for ranks that each hold a block of the particles: one mesh, cut into slabs.

A rank spreads the particles that it owns, and is sent what the others spread within reach of them.
"""

import math

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.mesh import splines
from pdlandau.collision.mesh.ordering import Grid
from pdlandau.collision.mesh.windows import (
    Window,
    even_cuts,
    owned_planes,
    take_census,
    take_records,
    widened,
)
from pdlandau.collision.score.mollifier import anchor_below, read_blurred
from pdlandau.collision.score.patches import Prices
from pdlandau.collision.score.stencil import Stencil
from pdlandau.compiled.workspace import padded, scratch, zeros
from pdlandau.parallel.team import Team

_CELL_WIDTH = 4  # In spacings, within a plane. A cell's particles touch much the same mesh points.


class SlabMollifier:
    """As ``Mollifier``, for a set that fills the box low..high well enough for one mesh."""

    uses_mesh = True

    def __init__(
        self,
        points: Floats,
        box: tuple[Floats, Floats],
        stencil: Stencil,
        prices: Prices,
        team: Team,
    ) -> None:
        self._stencil = stencil
        self._team = team
        self._scale = 1 / prices.spacing
        anchor = anchor_below(box[0], prices)
        low, high = ((np.array(box) - anchor) * self._scale).astype(np.int64)
        self._corner = low - stencil.tails
        self._extent = (high - low + 2 * stencil.tails + stencil.order).tolist()

        widths = np.append(1, np.full(len(points) - 1, _CELL_WIDTH))
        grid = Grid(anchor, prices.spacing * widths, high // widths + 1)
        census = take_census("score", points, grid, team)
        costs = prices.per_particle * census.everywhere
        costs[low[0] :] += prices.per_point * math.prod(self._extent[1:])
        cuts = np.maximum(even_cuts(costs, team.size), low[0])
        planes = owned_planes(cuts)

        # Each rank spreads onto its held planes, and filters its wanted ones.
        self._held = widened(planes, 0, stencil.order - 1)
        reach = stencil.halo - stencil.order
        ends = (self._corner[0], self._corner[0] + self._extent[0])
        self._wanted = widened(self._held, reach, reach).clip(*ends)

        self._window = Window("score", census, cuts, (0, 0), team)
        records = self._window.fetch([points])
        order, _ = self._window.sort(records, grid.between(*planes[team.rank].tolist()))
        self._order = order[self._window.own.start : self._window.own.stop]
        self._positions = scratch("mollifier points", (len(points), len(self._order)))
        take_records(records, self._order, self._positions)
        self._positions -= anchor[:, None]
        self._positions *= self._scale

    def take(self, name: str, rows: Floats) -> Floats:
        """From rows over this rank's block, those over the particles that it owns."""
        out = scratch(name, (len(rows), len(self._order)))
        take_records(self._window.fetch([rows]), self._order, out)
        return out

    def give_back(self, rows: Floats) -> Floats:
        return self._window.give_back(rows, self._order)

    def _add_overlaps(self, mesh: Floats) -> None:
        """Add to this rank's planes what the others have spread on them."""
        rank = self._team.rank
        first = self._wanted[rank, 0]
        outgoing = self._wanted.clip(*self._held[rank]) - first
        incoming = self._held.clip(*self._wanted[rank]) - first
        outgoing[rank] = incoming[rank] = 0
        size = math.prod(mesh.shape[1:])
        heights = np.diff(incoming)[:, 0]
        arrived = self._team.exchange(
            mesh.reshape(-1),
            size * outgoing[:, 0],
            size * np.diff(outgoing)[:, 0],
            size * heights,
            size * int(np.diff(self._wanted).sum()),
        ).reshape(-1, *mesh.shape[1:])
        done = 0
        for start, stop in incoming[heights > 0].tolist():
            mesh[start:stop] += arrived[done : done + stop - start]
            done += stop - start

    def evaluate(self, charges: Floats, out: Floats) -> None:
        """Write the value and the gradient at the owned particles to a (1 + d, n) array."""
        stencil = self._stencil
        first, stop = self._wanted[self._team.rank]
        corner = np.append(first, self._corner[1:])
        extent = [stop - first, *self._extent[1:-1], padded(self._extent[-1])]
        mesh = zeros("patch mesh", splines.mesh_shape(extent, 1))
        splines.spread(self._positions, charges[None], 0, len(charges), corner, mesh, stencil.order)
        self._add_overlaps(mesh)
        heaviest = (
            self._team.ownership.extremes(charges[None])[1][0] if stencil.logarithmic else 1.0
        )
        read_blurred(mesh, corner, self._positions, stencil, self._scale, heaviest, out)

"""The sets of a mesh sum, sorted into cells: whole on each rank, or a window of them on each."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers, even_edges
from pdlandau.collision.mesh.ordering import Grid, put_columns, sort_into_cells
from pdlandau.collision.mesh.windows import (
    Census,
    Window,
    even_cuts,
    owned_planes,
    take_census,
    take_records,
    widened,
)
from pdlandau.collision.pairs.kernels import CELLS_ACROSS, CELLS_ALONG
from pdlandau.collision.pairs.particles import Particles, empty_packed, packed_weights
from pdlandau.collision.pairs.planner import Mesh
from pdlandau.collision.pairs.spectrum import SPLINE_ORDER
from pdlandau.compiled.workspace import zeros
from pdlandau.parallel.team import Team

_BORDER = 1.01  # Of the grid of cells, in cut-offs: one, and a little for round-off.
_ROUND_OFF = 1e-6  # In spacings. A mesh's planes and the cells' are rounded apart.
_PLANE_SHARE = 0.7  # Of a mesh's cost: the transforms along its rows, and the messages.


class SortedSet(NamedTuple):
    """Positions first..first + length of a set's sorted order."""

    packed: Floats
    first: int
    length: int
    rows: range  # The columns whose pairs and mesh fields are taken from this array.
    weights: Floats  # Those of the ``rows``, with zeros for the rest of a packed row.
    grid: Grid
    starts: Integers  # Of the grid's cells.
    planes: Integers  # (ranks, 2): the range of the mesh's planes that each rank's share touches.
    unsort: Callable[[Floats], Floats]  # From sums over the columns, those of the particles.

    def share(self, team: Team) -> tuple[int, int]:
        """This rank's part of the ``rows``."""
        start, stop = team.share(len(self.rows))
        return self.rows.start + start, self.rows.start + stop


def _cells(mesh: Mesh) -> Grid:
    cell_size = mesh.cutoff / np.array([CELLS_ACROSS] * (len(mesh.extent) - 1) + [CELLS_ALONG])
    border = _BORDER * mesh.cutoff
    shape = ((mesh.high - mesh.low + 2 * border) / cell_size).astype(np.int64) + 2
    return Grid(mesh.low - border, cell_size, shape)


def _touched_planes(ends: Floats, mesh: Mesh) -> Integers:
    """From (ranks, 2) ranges along the first axis, the mesh's planes that their splines touch."""
    places = (ends - mesh.low[0]) * (1 / mesh.spacing) + [-_ROUND_OFF, _ROUND_OFF]
    firsts = np.clip(places, 0, mesh.extent[0] - SPLINE_ORDER).astype(np.int64)
    return widened(firsts, 0, SPLINE_ORDER)


def _planes_of_shares(coordinates: Floats, mesh: Mesh, team: Team) -> Integers:
    if team.size == 1:
        return np.array([[0, mesh.extent[0]]])
    starts = even_edges(len(coordinates), team.size)[:-1]
    least = np.minimum.reduceat(coordinates, starts)
    greatest = np.maximum.reduceat(coordinates, starts)
    return _touched_planes(np.column_stack([least, greatest]), mesh)


def _sort_whole(name: str, particles: Particles, grid: Grid, mesh: Mesh, team: Team) -> SortedSet:
    order, starts = sort_into_cells(name, particles.points, grid)
    (packed,) = particles.at(None).pack(name, order)
    count = particles.count

    def unsort(sums: Floats) -> Floats:
        result = np.empty_like(particles.points)
        put_columns(sums, order, result)
        return result

    planes = _planes_of_shares(packed[0, :count], mesh, team)
    weights = packed_weights(packed)
    return SortedSet(packed, 0, count, range(count), weights, grid, starts, planes, unsort)


def _plane_costs(censuses: list[Census], mesh: Mesh) -> Floats:
    """The planner's costs, laid out over the planes of cells."""
    particles = np.sum([census.everywhere for census in censuses], axis=0)
    pairs = censuses[0].everywhere * censuses[-1].everywhere
    return np.asarray(
        mesh.costs.particles * particles / particles.sum()
        + mesh.costs.near_pairs * pairs / max(pairs.sum(), 1.0)
        + mesh.costs.transforms * _PLANE_SHARE / len(particles)
    )


def _sort_window(
    name: str, particles: Particles, window: Window, grid: Grid, planes: Integers
) -> SortedSet:
    arrays = [particles.points, particles.scores, particles.weights[None]]
    if particles.softening is not None:
        arrays.append(particles.softening)
    records = window.fetch(arrays)
    order, starts = window.sort(records, grid)
    packed = empty_packed(name, 1, particles.dimension, window.count)[0]
    take_records(records, order, packed)
    packed[:, window.count :] = 0.0
    own = slice(window.own.start, window.own.stop)
    weights = zeros(f"{name} own weights", packed.shape[1:])
    weights[own] = packed_weights(packed)[own]
    unsort = functools.partial(window.give_back, order=order)
    return SortedSet(
        packed, window.first, window.count, window.own, weights, grid, starts, planes, unsort
    )


def _sort_in_slabs(sets: list[Particles], grid: Grid, mesh: Mesh, team: Team) -> list[SortedSet]:
    censuses = [take_census(f"set {k}", each.points, grid, team) for k, each in enumerate(sets)]
    cuts = even_cuts(_plane_costs(censuses, mesh), team.size)
    owned = owned_planes(cuts)
    planes = _touched_planes(grid.low[0] + owned * grid.cell_size[0], mesh)
    first, stop = owned[team.rank].tolist()
    searched = CELLS_ACROSS + 1  # Round-off may move a search by one plane.
    own_grid = grid.between(first - searched, stop + searched)
    # Only the last set is searched; and within one set, only from each particle onwards.
    halos = [(0, CELLS_ACROSS)] if len(sets) == 1 else [(0, 0), (CELLS_ACROSS, CELLS_ACROSS)]
    found = []
    for k, particles in enumerate(sets):
        window = Window(f"set {k}", censuses[k], cuts, halos[k], team)
        found.append(_sort_window(f"set {k}", particles, window, own_grid, planes))
    return found


def sort_sets(sets: list[Particles], mesh: Mesh, team: Team) -> list[SortedSet]:
    grid = _cells(mesh)
    if team.in_slabs:
        return _sort_in_slabs(sets, grid, mesh, team)
    return [_sort_whole(f"set {k}", each, grid, mesh, team) for k, each in enumerate(sets)]

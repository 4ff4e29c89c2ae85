"""The pair sum in near-linear time: a smooth part on a mesh, and the rest between neighbours.

Together they apply a symmetric operator M that is close to the exact one. The exact one sends
every F = c + λ v to zero, which is why it conserves momentum and energy. So the sum is taken as
Pᵀ M P F, where P removes that part from F: it stays symmetric, and conserves both to round-off
at any accuracy. This needs 3 source fields in 2V and 4 in 3V.
"""

from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers, even_edges
from pdlandau.collision.mesh import splines
from pdlandau.collision.mesh.ordering import put_columns, sort_into_cells
from pdlandau.collision.pairs import nullspace
from pdlandau.collision.pairs.audit import relative_error
from pdlandau.collision.pairs.convolution import convolve, output_fields, row_length
from pdlandau.collision.pairs.direct import in_private_sums
from pdlandau.collision.pairs.kernels import CELLS_ACROSS, CELLS_ALONG, make_law, near_pairs
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.pairs.spectrum import SPLINE_ORDER, Splitting, kernel_spectrum
from pdlandau.compiled.jit import Static, kernel, static
from pdlandau.compiled.workspace import scratch, zeros
from pdlandau.parallel.team import Team

_BORDER = 1.01  # Of the grid of cells, in cut-offs: one, and a little for round-off.


class Mesh(NamedTuple):
    """A mesh over the box low..high."""

    low: Floats
    high: Floats
    spacing: float
    extent: tuple[int, ...]  # Points along each axis, before padding.
    splitting: Splitting


@kernel
def _mesh_inputs(
    packed: Floats, start: int, low: Floats, scale: float, positions: Floats, charges: Floats
) -> None:
    """Write the (d, n) positions (v − low) · scale, and the (1 + d, n) charges w and w F.

    They belong to the n packed particles from ``start`` on.
    """
    size, count = positions.shape
    for i in range(count):
        charges[0, i] = packed[2 * size, np.uint64(start + i)]
    for axis in range(size):
        origin = low[axis]
        for i in range(count):
            positions[axis, i] = (packed[axis, np.uint64(start + i)] - origin) * scale
            charges[1 + axis, i] = charges[0, i] * packed[size + axis, np.uint64(start + i)]


@kernel
def _add_far_field(
    fields: Floats, packed: Floats, start: int, factor: float, sums: Floats, dimension: Static
) -> None:
    """Add factor · (A ∗ (w F) − (A ∗ w) F_i) to columns start..start + n of the (d, ·) sums.

    The rows of the (·, n) ``fields`` are the distinct entries of A ∗ w, and then A ∗ (w F).
    """
    size = len(dimension)
    entries = size * (size + 1) // 2
    entry = 0
    for a in range(size):
        for i in range(fields.shape[1]):
            sums[a, np.uint64(start + i)] += factor * fields[entries + a, i]
        for b in range(a, size):
            for i in range(fields.shape[1]):
                j = np.uint64(start + i)
                sums[a, j] -= factor * fields[entry, i] * packed[size + b, j]
                if a != b:
                    sums[b, j] -= factor * fields[entry, i] * packed[size + a, j]
            entry += 1


def _plane_ranges(packed: Floats, count: int, mesh: Mesh, team: Team) -> Integers:
    """The planes that each rank's share of a sorted set touches, as (ranks, 2) ranges."""
    if team.size == 1:
        return np.array([[0, mesh.extent[0]]])
    starts = even_edges(count, team.size)[:-1]
    coordinates = packed[0, :count]
    least = np.minimum.reduceat(coordinates, starts)
    greatest = np.maximum.reduceat(coordinates, starts)
    ends = np.array([least, greatest]).T
    planes = ((ends - mesh.low[0]) * (1 / mesh.spacing)).astype(np.int64)
    planes[:, 1] += SPLINE_ORDER
    return planes


def _far_field(
    targets: Floats,
    target_count: int,
    sources: Floats,
    source_count: int,
    sums: Floats,
    mesh: Mesh,
    gamma: float,
    team: Team,
) -> None:
    """Add the smooth part of what the sources do to this rank's share of the targets."""
    size = len(mesh.extent)
    held = _plane_ranges(sources, source_count, mesh, team)
    wanted = _plane_ranges(targets, target_count, mesh, team)

    def inputs(
        packed: Floats, start: int, stop: int, planes: Integers
    ) -> tuple[Floats, Floats, Integers]:
        positions = scratch("positions", (size, stop - start))
        charges = scratch("charges", (size + 1, stop - start))
        _mesh_inputs(packed, start, mesh.low, 1 / mesh.spacing, positions, charges)
        corner = np.zeros(size, np.int64)
        corner[0] = planes[team.rank, 0]
        return positions, charges, corner

    def spread(start: int, stop: int) -> Floats:
        positions, charges, corner = inputs(sources, start, stop, held)
        extent = [
            held[team.rank, 1] - held[team.rank, 0],
            *mesh.extent[1:-1],
            row_length(mesh.extent[-1]),
        ]
        own = zeros(f"source mesh {next(mesh_numbers)}", splines.mesh_shape(extent, size + 1))
        splines.spread(positions, charges, 0, stop - start, corner, own, SPLINE_ORDER)
        return own

    def gather(start: int, stop: int) -> None:
        positions, _, corner = inputs(targets, start, stop, wanted)
        fields = scratch("far fields", (output_fields(size), stop - start))
        splines.gather(positions, 0, stop - start, corner, results, SPLINE_ORDER, fields)
        factor = mesh.spacing ** (gamma + 2)  # The spectrum is that of A at unit spacing.
        _add_far_field(fields, targets, start, factor, sums, static(size))

    mesh_numbers = iter(range(team.threads))  # Each block spreads onto a mesh of its own.
    spreads, *others = team.in_blocks(source_count, spread)
    for other in others:
        spreads += other
    spectrum = kernel_spectrum(gamma, mesh.extent, mesh.splitting)
    results = convolve(spreads, held, wanted, spectrum, team)
    team.in_blocks(target_count, gather)


def mesh_sum(
    sets: list[Particles], mesh: Mesh, gamma: float, tolerance: float, team: Team
) -> tuple[list[Floats], float]:
    """The sum within one set or between two, and its relative error on a sample of rows."""
    size = sets[0].dimension
    counts = [particles.count for particles in sets]
    cutoff = mesh.splitting.cutoff * mesh.spacing
    cell_size = cutoff / np.array([CELLS_ACROSS] * (size - 1) + [CELLS_ALONG])
    border = _BORDER * cutoff
    grid_low = mesh.low - border
    shape = ((mesh.high - mesh.low + 2 * border) / cell_size).astype(np.int64) + 2
    orders = []
    packed = []
    with team.stopwatch.phase("sorting"):
        for k, particles in enumerate(sets):
            order, starts = sort_into_cells(
                f"set {k}", particles.points, grid_low, cell_size, shape
            )
            orders.append(order)
            packed.append(particles.pack(f"set {k}", order))
        frame = nullspace.remove_from_scores(packed, counts)

    source_starts = starts  # The last set is the one whose cells are searched.
    smooth = mesh.splitting.polynomial(gamma, mesh.spacing)
    near_law = make_law(sets, gamma, tolerance, cutoff, smooth)

    def near(actions: Floats, reactions: Floats, worker: int, workers: int) -> None:
        near_pairs(
            packed[0],
            counts[0],
            packed[-1],
            source_starts,
            shape,
            grid_low,
            len(sets) == 1,
            actions,
            reactions,
            near_law,
            worker,
            workers,
        )

    sums = in_private_sums(packed, team, near)
    for k in range(len(sets)):
        other = len(sets) - 1 - k
        _far_field(packed[k], counts[k], packed[other], counts[other], sums[k], mesh, gamma, team)
    nullspace.remove_from_sums(packed, counts, sums, frame, team)
    error = relative_error(packed, counts, sums, make_law(sets, gamma, tolerance), team)
    results = [np.empty_like(particles.points) for particles in sets]
    with team.stopwatch.phase("sorting"):
        for total, order, result in zip(sums, orders, results, strict=True):
            put_columns(total, order, result)
    return results, error

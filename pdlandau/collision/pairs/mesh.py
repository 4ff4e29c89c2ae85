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


class Mesh(NamedTuple):
    """A mesh over the box low..high."""

    low: Floats
    high: Floats
    spacing: float
    extent: tuple[int, ...]
    splitting: Splitting


@kernel
def _mesh_inputs(
    packed: Floats, start: int, low: Floats, scale: float, positions: Floats, charges: Floats
) -> None:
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
    """Add factor · (A ∗ (w F) − (A ∗ w) F_i)."""
    size = len(dimension)
    entries, entry = size * (size + 1) // 2, 0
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
    """The planes that each rank's share of a sorted cloud touches."""
    if team.size == 1:
        return np.array([[0, mesh.extent[0]]])
    starts = even_edges(count, team.size)[:-1]
    ends = [extreme.reduceat(packed[0, :count], starts) for extreme in (np.minimum, np.maximum)]
    planes = ((np.array(ends).T - mesh.low[0]) * (1 / mesh.spacing)).astype(np.int64)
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
    have, want = (
        _plane_ranges(sources, source_count, mesh, team),
        _plane_ranges(targets, target_count, mesh, team),
    )

    def inputs(
        packed: Floats, start: int, stop: int, planes: Integers
    ) -> tuple[Floats, Floats, Integers]:
        positions, charges = (
            scratch("positions", (size, stop - start)),
            scratch("charges", (size + 1, stop - start)),
        )
        _mesh_inputs(packed, start, mesh.low, 1 / mesh.spacing, positions, charges)
        return positions, charges, np.array([planes[team.rank, 0], 0, 0][:size])

    def spread(start: int, stop: int) -> Floats:
        positions, charges, corner = inputs(sources, start, stop, have)
        extent = [
            have[team.rank, 1] - have[team.rank, 0],
            *mesh.extent[1:-1],
            row_length(mesh.extent[-1]),
        ]
        own = zeros(f"source mesh {next(numbers)}", splines.mesh_shape(extent, size + 1))
        splines.spread(positions, charges, 0, stop - start, corner, own, SPLINE_ORDER)
        return own

    def gather(start: int, stop: int) -> None:
        positions, _, corner = inputs(targets, start, stop, want)
        fields = scratch("far fields", (output_fields(size), stop - start))
        splines.gather(positions, 0, stop - start, corner, results, SPLINE_ORDER, fields)
        _add_far_field(fields, targets, start, mesh.spacing ** (gamma + 2), sums, static(size))

    numbers = iter(range(team.threads))
    spreads, *others = team.in_blocks(source_count, spread)
    for other in others:
        spreads += other
    results = convolve(
        spreads, have, want, kernel_spectrum(gamma, mesh.extent, mesh.splitting), team
    )
    team.in_blocks(target_count, gather)


def mesh_sum(
    clouds: list[Particles], mesh: Mesh, gamma: float, tolerance: float, team: Team
) -> tuple[list[Floats], float]:
    """The sum within one cloud or between two, and its relative error on a sample of rows."""
    size, counts = clouds[0].dimension, [cloud.count for cloud in clouds]
    cutoff = mesh.splitting.cutoff * mesh.spacing
    cell_size = cutoff / np.array([CELLS_ACROSS] * (size - 1) + [CELLS_ALONG])
    border = 1.01 * cutoff
    shape = ((mesh.high - mesh.low + 2 * border) / cell_size).astype(np.int64) + 2
    orders, packed = [], []
    with team.stopwatch.phase("sorting"):
        for k, cloud in enumerate(clouds):
            order, starts = sort_into_cells(
                f"cloud {k}", cloud.points, mesh.low - border, cell_size, shape
            )
            orders.append(order)
            packed.append(cloud.pack(f"cloud {k}", order))
        frame = nullspace.remove_from_scores(packed, counts)

    law = make_law(clouds, gamma, tolerance, cutoff, mesh.splitting.polynomial(gamma, mesh.spacing))

    def near(actions: Floats, reactions: Floats, worker: int, workers: int) -> None:
        near_pairs(
            packed[0],
            counts[0],
            packed[-1],
            starts,
            shape,
            mesh.low - border,
            len(clouds) == 1,
            actions,
            reactions,
            law,
            worker,
            workers,
        )

    sums = in_private_sums(packed, team, near)
    for k in range(len(clouds)):
        _far_field(packed[k], counts[k], packed[-1 - k], counts[-1 - k], sums[k], mesh, gamma, team)
    nullspace.remove_from_sums(packed, counts, sums, frame, team)
    error = relative_error(packed, counts, sums, make_law(clouds, gamma, tolerance), team)
    results = [np.empty_like(cloud.points) for cloud in clouds]
    with team.stopwatch.phase("sorting"):
        for total, order, result in zip(sums, orders, results, strict=True):
            put_columns(total, order, result)
    return results, error

"""The pair sum in near-linear time: a smooth part on a mesh, and the rest between neighbours.

Together they apply a symmetric operator M that is close to the exact one. The exact one sends
every F = c + λ v to zero, which is why it conserves momentum and energy. So the sum is taken as
Pᵀ M P F, where P removes that part from F: it stays symmetric, and conserves both to round-off
at any accuracy. This needs 3 source fields in 2V and 4 in 3V.
"""

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.mesh import splines
from pdlandau.collision.pairs import nullspace
from pdlandau.collision.pairs.audit import relative_error
from pdlandau.collision.pairs.convolution import convolve, output_fields, row_length
from pdlandau.collision.pairs.direct import in_private_sums
from pdlandau.collision.pairs.kernels import PairLaw, near_pairs
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.pairs.planner import Mesh
from pdlandau.collision.pairs.sorted_sets import SortedSet, sort_sets
from pdlandau.collision.pairs.spectrum import SPLINE_ORDER, kernel_spectrum
from pdlandau.compiled.jit import Static, kernel, static
from pdlandau.compiled.workspace import scratch, zeros
from pdlandau.parallel.team import Team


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


def _far_field(
    targets: SortedSet, sources: SortedSet, sums: Floats, mesh: Mesh, gamma: float, team: Team
) -> None:
    """Add the smooth part of what the sources do to this rank's share of the targets."""
    size = len(mesh.extent)

    def inputs(particles: SortedSet, start: int, stop: int) -> tuple[Floats, Floats, Integers]:
        positions = scratch("positions", (size, stop - start))
        charges = scratch("charges", (size + 1, stop - start))
        first = particles.rows.start + start
        _mesh_inputs(particles.packed, first, mesh.low, 1 / mesh.spacing, positions, charges)
        corner = np.zeros(size, np.int64)
        corner[0] = particles.planes[team.rank, 0]
        return positions, charges, corner

    def spread(start: int, stop: int) -> Floats:
        positions, charges, corner = inputs(sources, start, stop)
        bottom, top = sources.planes[team.rank]
        extent = [top - bottom, *mesh.extent[1:-1], row_length(mesh.extent[-1])]
        own = zeros(f"source mesh {next(mesh_numbers)}", splines.mesh_shape(extent, size + 1))
        splines.spread(positions, charges, 0, stop - start, corner, own, SPLINE_ORDER)
        return own

    def gather(start: int, stop: int) -> None:
        positions, _, corner = inputs(targets, start, stop)
        fields = scratch("far fields", (output_fields(size), stop - start))
        splines.gather(positions, 0, stop - start, corner, results, SPLINE_ORDER, fields)
        factor = mesh.spacing ** (gamma + 2)  # The spectrum is that of A at unit spacing.
        first = targets.rows.start + start
        _add_far_field(fields, targets.packed, first, factor, sums, static(size))

    mesh_numbers = iter(range(team.threads))  # Each block spreads onto a mesh of its own.
    spreads, *others = team.in_blocks(len(sources.rows), spread)
    for other in others:
        spreads += other
    spectrum = kernel_spectrum(gamma, mesh.extent, mesh.splitting)
    results = convolve(spreads, sources.planes, targets.planes, spectrum, team)
    team.in_blocks(len(targets.rows), gather)


def _near_field(sets: list[SortedSet], law: PairLaw, team: Team) -> list[Floats]:
    first = sets[0]
    second = sets[-1]

    def work(actions: Floats, reactions: Floats, worker: int, workers: int) -> None:
        near_pairs(
            first.packed,
            first.rows.start,
            first.rows.stop,
            second.packed,
            second.starts,
            second.grid.shape,
            second.grid.corner,
            len(sets) == 1,
            actions,
            reactions,
            law,
            worker,
            workers,
        )

    return in_private_sums([each.packed for each in sets], team, work)


def mesh_sum(
    sets: list[Particles], mesh: Mesh, gamma: float, law: PairLaw, team: Team
) -> tuple[list[Floats], float]:
    """The sum within one set or between two, and its relative error on a sample of rows."""
    with team.stopwatch.phase("sorting"):
        ordered = sort_sets(sets, mesh, team)
        frame = nullspace.remove_from_scores(ordered, team.ownership)
    near_law = law._replace(
        cutoff_squared=mesh.cutoff**2,
        smooth=mesh.splitting.polynomial(gamma, mesh.spacing),
    )
    sums = _near_field(ordered, near_law, team)
    for targets, sources, total in zip(ordered, ordered[::-1], sums, strict=True):
        _far_field(targets, sources, total, mesh, gamma, team)
    nullspace.remove_from_sums(ordered, sums, frame, team)
    error = relative_error(ordered, sums, law, team)
    with team.stopwatch.phase("sorting"):
        return [each.unsort(total) for each, total in zip(ordered, sums, strict=True)], error

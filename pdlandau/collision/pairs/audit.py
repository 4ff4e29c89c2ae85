"""Check an approximate pair sum against literal sums on a few rows."""

import math

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.mesh.ordering import identity
from pdlandau.collision.pairs.kernels import Law, all_pairs
from pdlandau.collision.pairs.particles import packed_scores, packed_weights
from pdlandau.compiled import simd
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.simd import LANES
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.team import Team

_ROWS = 24  # Enough for a rough estimate, at a few percent of the cost of a field.
_LEAST_NORM = 1e-300  # Keeps a score or a sum that vanishes from dividing by zero.


@kernel
def _weighted_products(packed: Floats, values: Floats) -> float:
    """Σ_i w_i F_i·values_i, for (d, n) values with rows as long as those of ``packed``."""
    size, stride = values.shape
    running = simd.splat(0.0)
    for i in range(0, stride, LANES):
        for axis in range(size):
            score = simd.load(packed, (size + axis) * stride + i)
            product = score * simd.load(values, axis * stride + i)
            weight = simd.load(packed, 2 * size * stride + i)
            running += weight * product
    return float(simd.total(running))


@kernel
def _pick_rows(
    packed: Floats, size: int, per_weight: float, per_square: float, rows: Integers, factors: Floats
) -> None:
    """Pick rows at even steps of w (per_weight + per_square |F|²), which adds up to 2.

    The mesh's error in a row grows with its score. ``factors`` undo the bias of that choice.
    Row k is where the running sum passes (2k + 1)/K. ``rows`` and ``factors`` are (K,).
    """
    stride = packed.shape[1]
    lanes = simd.stack_buffer()
    passed = 0.0
    found = 0
    for i in range(0, stride, LANES):
        emphasis = simd.splat(per_weight)
        for axis in range(size):
            score = simd.load(packed, (size + axis) * stride + i)
            emphasis += per_square * score * score
        ahead = passed + simd.total(emphasis * simd.load(packed, 2 * size * stride + i))
        if ahead * rows.size > 2 * found + 1:
            simd.store(lanes, 0, emphasis)
            for lane in range(LANES):
                passed += lanes[lane] * packed[2 * size, i + lane]
                while found < rows.size and passed * rows.size > 2 * found + 1:
                    rows[found] = i + lane
                    factors[found] = 1 / lanes[lane]
                    found += 1
        passed = ahead


def _sample_rows(packed: Floats, size: int) -> tuple[Integers, Floats]:
    """The rows to check, and what each counts for in a mean square."""
    rows = np.zeros(_ROWS, np.int64)
    factors = np.zeros(_ROWS)
    mass = packed_weights(packed).sum()
    squares = max(_weighted_products(packed, packed_scores(packed)), _LEAST_NORM)
    _pick_rows(packed, size, 1 / mass, 1 / squares, rows, factors)
    return rows, factors


def _literal_sums(targets: Floats, sources: Floats, count: int, law: Law, team: Team) -> Floats:
    """What this rank's share of ``count`` sources does to the sampled targets, as (d, rows)."""
    size = len(law.dimension)
    start, stop = team.share(count)
    actions = np.zeros((size, _ROWS))
    reactions = scratch("audit reactions", (size, sources.shape[1]))  # Written, and never used.
    reactions[:, max(start - LANES, 0) : stop + LANES] = 0.0
    all_pairs(
        targets, identity(_ROWS + 1), sources, start, stop, False, actions, reactions, law, 0, 1
    )
    return actions


def _squared_norms(values: Floats, factors: Floats) -> Floats:
    """Σ_rows factor |value|² for each set, from (sets, d, rows) values."""
    return np.einsum("kar,kar,kr->k", values, values, factors)


def relative_error(
    packed: list[Floats], counts: list[int], sums: list[Floats], law: Law, team: Team
) -> float:
    """An estimate of the largest relative error among the sets; infinite if D < 0."""
    size = len(law.dimension)
    exact_and_found = np.zeros((len(packed), 2, size, _ROWS))
    factors = np.zeros((len(packed), _ROWS))
    entropy_rate = 0.0  # Σ w F·S, which has the sign of −D.
    for k, targets in enumerate(packed):
        other = len(packed) - 1 - k
        rows, factors[k] = _sample_rows(targets, size)
        sampled = targets.take(rows, axis=1)
        exact_and_found[k, 0] = _literal_sums(sampled, packed[other], counts[other], law, team)
        exact_and_found[k, 1] = sums[k][:, rows]
        entropy_rate += _weighted_products(targets, sums[k])

    totals = team.add_up(np.append(exact_and_found, entropy_rate))  # In one message.
    if totals[-1] > 0:
        return math.inf
    exact, found = totals[:-1].reshape(exact_and_found.shape).swapaxes(0, 1)
    errors = _squared_norms(found - exact, factors)
    norms = np.maximum(_squared_norms(exact, factors), _LEAST_NORM)
    return math.sqrt((errors / norms).max())

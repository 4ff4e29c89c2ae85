"""Check an approximate pair sum against literal sums on a few rows."""

import math

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.pairs.kernels import Law, all_pairs
from pdlandau.collision.pairs.particles import packed_scores, packed_weights
from pdlandau.compiled import simd
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.simd import LANES
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.team import Team

_ROWS = 24


@kernel
def _weighted_products(packed: Floats, values: Floats) -> float:
    """Σ w F·values."""
    size, stride = values.shape
    running = simd.splat(0.0)
    for i in range(0, stride, LANES):
        for axis in range(size):
            product = simd.load(packed, (size + axis) * stride + i) * simd.load(
                values, axis * stride + i
            )
            running += simd.load(packed, 2 * size * stride + i) * product
    return float(simd.total(running))


@kernel
def _pick_rows(
    packed: Floats, size: int, per_weight: float, per_square: float, rows: Integers, factors: Floats
) -> None:
    """Pick rows at even steps of w (per_weight + per_square |F|²), which adds up to 2.

    The mesh's error in a row grows with its score. ``factors`` undo the bias of that choice.
    """
    stride = packed.shape[1]
    lanes = simd.stack_buffer()
    passed, found = 0.0, 0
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
                    rows[found], factors[found] = i + lane, 1 / lanes[lane]
                    found += 1
        passed = ahead


def relative_error(
    packed: list[Floats], counts: list[int], sums: list[Floats], law: Law, team: Team
) -> float:
    """An estimate of the largest relative error among the clouds; infinite if D < 0."""
    size = len(law.dimension)
    exact_and_found = np.zeros((len(packed), 2, size, _ROWS))
    factors, production = np.zeros((len(packed), _ROWS)), 0.0
    for k, (targets, sources) in enumerate(zip(packed, packed[::-1], strict=True)):
        rows = np.zeros(_ROWS, np.int64)
        squares = max(_weighted_products(targets, packed_scores(targets)), 1e-300)
        _pick_rows(targets, size, 1 / packed_weights(targets).sum(), 1 / squares, rows, factors[k])
        unused = scratch("audit reactions", (size, sources.shape[1]))
        start, stop = team.share(counts[-1 - k])
        unused[:, max(start - LANES, 0) : stop + LANES] = 0.0
        all_pairs(
            targets.take(rows, axis=1),
            _ROWS,
            sources,
            start,
            stop,
            False,
            exact_and_found[k, 0],
            unused,
            law,
            0,
            1,
        )
        exact_and_found[k, 1] = sums[k][:, rows]
        production += _weighted_products(targets, sums[k])
    totals = team.add_up(np.append(exact_and_found, production))
    exact, found = totals[:-1].reshape(exact_and_found.shape).swapaxes(0, 1)
    if totals[-1] > 0:
        return math.inf
    errors, norms = (
        np.einsum("kar,kar,kr->k", values, values, factors) for values in (found - exact, exact)
    )
    return math.sqrt((errors / np.maximum(norms, 1e-300)).max())

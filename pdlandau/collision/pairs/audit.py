"""Check an approximate pair sum against literal sums on a few rows."""

import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.mesh.ordering import identity
from pdlandau.collision.pairs.kernels import PairLaw, all_pairs
from pdlandau.collision.pairs.particles import packed_scores, packed_weights
from pdlandau.collision.pairs.sorted_sets import SortedSet
from pdlandau.compiled import simd
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.simd import LANES
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.ownership import Ownership
from pdlandau.parallel.team import Team

_ROWS = 24  # Enough for a rough estimate, at a few percent of the cost of a field.
_LEAST_NORM = 1e-300  # Keeps a score or a sum that vanishes from dividing by zero.


@kernel
def _weighted_products(packed: Floats, weights: Floats, values: Floats) -> float:
    """Σ_i w_i F_i·values_i, for (d, n) values with rows as long as those of ``packed``."""
    size, stride = values.shape
    running = simd.splat(0.0)
    for i in range(0, stride, LANES):
        for axis in range(size):
            score = simd.load(packed, (size + axis) * stride + i)
            product = score * simd.load(values, axis * stride + i)
            running += simd.load(weights, i) * product
    return float(simd.total(running))


@kernel
def _pick_rows(
    packed: Floats,
    weights: Floats,
    size: int,
    scales: Floats,
    passed: float,
    rows: Integers,
    factors: Floats,
) -> None:
    """Pick rows at even steps of w (scales[0] + scales[1] |F|²), which adds up to 2.

    The mesh's error in a row grows with its score. ``factors`` undo the bias of that choice.
    Row k is where the running sum, which starts at ``passed``, passes (2k + 1)/_ROWS.
    """
    stride = packed.shape[1]
    lanes = simd.stack_buffer()
    found = math.ceil((passed * _ROWS - 1) / 2)
    for i in range(0, stride, LANES):
        emphasis = simd.splat(scales[0])
        for axis in range(size):
            score = simd.load(packed, (size + axis) * stride + i)
            emphasis += scales[1] * score * score
        ahead = passed + simd.total(emphasis * simd.load(weights, i))
        if ahead * _ROWS > 2 * found + 1:
            simd.store(lanes, 0, emphasis)
            for lane in range(LANES):
                passed += lanes[lane] * weights[i + lane]
                while found < rows.size and passed * _ROWS > 2 * found + 1:
                    rows[found] = i + lane
                    factors[found] = 1 / lanes[lane]
                    found += 1
        passed = ahead


class _Sample(NamedTuple):
    positions: Integers  # In the set's sorted order.
    factors: Floats  # What each row counts for in a mean square.
    packed: Floats


def _sample(targets: SortedSet, size: int, ownership: Ownership) -> _Sample:
    packed = targets.packed
    squares = _weighted_products(packed, targets.weights, packed_scores(packed))
    own = np.array([targets.weights.sum(), squares])
    scales = 1 / np.maximum(ownership.add_up(own), _LEAST_NORM)
    rows = np.zeros(_ROWS, np.int64)
    factors = np.zeros(_ROWS)
    passed = float(ownership.exclusive_scan(own) @ scales)
    _pick_rows(packed, targets.weights, size, scales, passed, rows, factors)
    picked = np.vstack([targets.first + rows, factors, packed.take(rows, axis=1)])
    picked = ownership.add_up(np.where(factors > 0, picked, 0.0))
    return _Sample(picked[0].astype(np.int64), picked[1], picked[2:])


def _literal_sums(targets: Floats, sources: SortedSet, law: PairLaw, team: Team) -> Floats:
    """What this rank's share of the sources does to the sampled targets, as (d, rows)."""
    size = len(law.dimension)
    start, stop = sources.share(team)
    packed = sources.packed[None]
    actions = np.zeros((1, size, _ROWS))
    reactions = scratch("audit reactions", (1, size, packed.shape[2]))  # Written, and never used.
    reactions[..., max(start - LANES, 0) : stop + LANES] = 0.0
    edges = identity(_ROWS + 1)
    all_pairs(targets[None], edges, packed, start, stop, False, actions, reactions, law, 0, 1)
    return actions[0]


def _squared_norms(values: Floats, factors: Floats) -> Floats:
    """Σ_rows factor |value|² for each set, from (sets, d, rows) values."""
    return np.einsum("kar,kar,kr->k", values, values, factors)


def relative_error(sets: list[SortedSet], sums: list[Floats], law: PairLaw, team: Team) -> float:
    """An estimate of the largest relative error among the sets; infinite if D < 0."""
    size = len(law.dimension)
    exact_and_found = np.zeros((len(sets), 2, size, _ROWS))
    factors = np.zeros((len(sets), _ROWS))
    entropy_rate = 0.0  # Σ w F·S, which has the sign of −D.
    for k, (targets, sources) in enumerate(zip(sets, sets[::-1], strict=True)):
        sample = _sample(targets, size, team.ownership)
        factors[k] = sample.factors
        exact_and_found[k, 0] = _literal_sums(sample.packed, sources, law, team)
        columns = sample.positions - targets.first
        is_here = (columns >= 0) & (columns < targets.length)
        exact_and_found[k, 1] = np.where(is_here, sums[k].take(columns, axis=1, mode="clip"), 0.0)
        entropy_rate += _weighted_products(targets.packed, packed_weights(targets.packed), sums[k])

    totals = team.add_up(np.append(exact_and_found, entropy_rate))  # In one message.
    if totals[-1] > 0:
        return math.inf
    exact, found = totals[:-1].reshape(exact_and_found.shape).swapaxes(0, 1)
    errors = _squared_norms(found - exact, factors)
    norms = np.maximum(_squared_norms(exact, factors), _LEAST_NORM)
    return math.sqrt((errors / norms).max())

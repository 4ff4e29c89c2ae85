"""The projections P and Pᵀ that make an approximate pair sum conserve momentum and energy.

Between two sets, each particle counts with its weight times the other set's mass, so that
both sets take the same share of the correction.
"""

from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.pairs.particles import packed_dimension, packed_scores, packed_weights
from pdlandau.collision.pairs.sorted_sets import SortedSet
from pdlandau.compiled import simd
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.simd import LANES
from pdlandau.parallel.ownership import Ownership
from pdlandau.parallel.team import Team

_LEAST_VARIANCE = 1e-300  # Keeps coincident particles from dividing by zero.


class Frame(NamedTuple):
    """What P and Pᵀ share."""

    masses: Floats  # Σ w of each set.
    centre: Floats  # (d,), the mean of the sets' mean velocities.
    variance: float  # Σ over the sets of the mean |v − centre|².


@kernel
def _moments(packed: Floats, weights: Floats, centre: Floats, values: Floats, out: Floats) -> None:
    """out[a] = Σ w values_a, out[d] = Σ w (v − centre)·values, out[d + 1] = Σ w |v − centre|².

    ``values`` is (d, n), with rows as long as those of ``packed``.
    """
    size = centre.size
    stride = packed.shape[1]
    product = square = simd.splat(0.0)
    for axis in range(size):
        plain = simd.splat(0.0)
        for i in range(0, stride, LANES):
            weight = simd.load(weights, i)
            value = simd.load(values, axis * stride + i)
            offset = simd.load(packed, axis * stride + i) - centre[axis]
            plain += weight * value
            product += weight * offset * value
            square += weight * offset * offset
        out[axis] = simd.total(plain)
    out[size] = simd.total(product)
    out[size + 1] = simd.total(square)


@kernel
def _subtract(
    packed: Floats,
    centre: Floats,
    constant: Floats,
    slope: float,
    start: int,
    stop: int,
    values: Floats,
) -> None:
    """values_i −= constant + slope (v_i − centre), for columns start..stop of (d, n) values."""
    for axis in range(centre.size):
        shift = constant[axis]
        origin = centre[axis]
        for i in range(np.uint64(start), np.uint64(stop)):
            values[axis, i] -= shift + slope * (packed[axis, i] - origin)


def remove_from_scores(sets: list[SortedSet], ownership: Ownership) -> Frame:
    """P: subtract from the scores their best fit c + λ v."""
    size = packed_dimension(sets[0].packed)
    masses = ownership.add_up(np.array([each.weights.sum() for each in sets]))
    firsts = ownership.add_up(np.array([each.packed[:size] @ each.weights for each in sets]))
    centre = (firsts / masses[:, None]).mean(axis=0)
    by_set = np.empty((len(sets), size + 2))
    for each, out in zip(sets, by_set, strict=True):
        _moments(each.packed, each.weights, centre, packed_scores(each.packed), out)
    moments = ownership.add_up(np.reciprocal(masses) @ by_set)
    frame = Frame(masses, centre, variance=max(float(moments[-1]), _LEAST_VARIANCE))
    constant = moments[:size] / len(sets)
    slope = moments[size] / frame.variance
    for each in sets:
        _subtract(each.packed, centre, constant, slope, 0, each.length, packed_scores(each.packed))
    return frame


def remove_from_sums(sets: list[SortedSet], sums: list[Floats], frame: Frame, team: Team) -> None:
    """Pᵀ: take out of the ranks' partial sums whatever would change the momentum or the energy."""
    size = len(frame.centre)
    by_set = np.empty((len(sets), size + 2))
    for each, values, out in zip(sets, sums, by_set, strict=True):
        _moments(each.packed, packed_weights(each.packed), frame.centre, values, out)
    moments = team.add_up(by_set.sum(axis=0) / (frame.masses[0] * frame.masses[-1]))
    for each, values, other in zip(sets, sums, frame.masses[::-1], strict=True):
        constant = other * moments[:size] / len(sets)
        slope = other * moments[size] / frame.variance
        _subtract(each.packed, frame.centre, constant, slope, *each.share(team), values)

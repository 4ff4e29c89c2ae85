"""The projections P and Pᵀ that make an approximate pair sum conserve momentum and energy.

Between two sets, each particle counts with its weight times the other set's mass, so that
both sets take the same share of the correction.
"""

from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.pairs.particles import packed_dimension, packed_scores, packed_weights
from pdlandau.compiled import simd
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.simd import LANES
from pdlandau.parallel.team import Team

_LEAST_VARIANCE = 1e-300  # Keeps coincident particles from dividing by zero.


class Frame(NamedTuple):
    """What P and Pᵀ share."""

    masses: list[float]  # Σ w of each set.
    centre: Floats  # (d,), the mean of the sets' mean velocities.
    variance: float  # Σ over the sets of the mean |v − centre|².


@kernel
def _moments(packed: Floats, centre: Floats, values: Floats, out: Floats) -> None:
    """out[a] = Σ w values_a, out[d] = Σ w (v − centre)·values, out[d + 1] = Σ w |v − centre|².

    ``values`` is (d, n), with rows as long as those of ``packed``.
    """
    size = centre.size
    stride = packed.shape[1]
    product = square = simd.splat(0.0)
    for axis in range(size):
        plain = simd.splat(0.0)
        for i in range(0, stride, LANES):
            weight = simd.load(packed, 2 * size * stride + i)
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


def _mean_moments(
    packed: list[Floats], centre: Floats, values: list[Floats], masses: list[float]
) -> Floats:
    """Σ over the sets of their ``_moments`` over their mass, as (d + 2,)."""
    out = np.empty((len(packed), len(centre) + 2))
    for k, rows in enumerate(packed):
        _moments(rows, centre, values[k], out[k])
    return np.asarray(np.reciprocal(masses) @ out)


def remove_from_scores(packed: list[Floats], counts: list[int]) -> Frame:
    """P: subtract from the scores their best fit c + λ v."""
    size = packed_dimension(packed[0])
    masses = [float(packed_weights(rows).sum()) for rows in packed]
    means = [
        rows[:size] @ packed_weights(rows) / mass for rows, mass in zip(packed, masses, strict=True)
    ]
    centre = np.asarray(sum(means) / len(packed))
    scores = [packed_scores(rows) for rows in packed]
    moments = _mean_moments(packed, centre, scores, masses)
    frame = Frame(masses, centre, variance=max(float(moments[-1]), _LEAST_VARIANCE))
    constant = moments[:size] / len(packed)
    slope = moments[size] / frame.variance
    for rows, count, values in zip(packed, counts, scores, strict=True):
        _subtract(rows, centre, constant, slope, 0, count, values)
    return frame


def remove_from_sums(
    packed: list[Floats], counts: list[int], sums: list[Floats], frame: Frame, team: Team
) -> None:
    """Pᵀ: take out of the ranks' partial sums whatever would change the momentum or the energy."""
    size = len(frame.centre)
    mass_product = frame.masses[0] * frame.masses[-1]
    moments = team.add_up(_mean_moments(packed, frame.centre, sums, [mass_product] * len(packed)))
    for rows, count, values, other in zip(packed, counts, sums, frame.masses[::-1], strict=True):
        constant = other * moments[:size] / len(packed)
        slope = other * moments[size] / frame.variance
        _subtract(rows, frame.centre, constant, slope, *team.share(count), values)

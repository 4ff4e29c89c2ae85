"""The projections P and Pᵀ that make an approximate pair sum conserve momentum and energy.

Between two clouds, each particle counts with its weight times the other cloud's mass, so that
both clouds take the same share of the correction.
"""

from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.pairs.particles import packed_dimension, packed_scores, packed_weights
from pdlandau.compiled import simd
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.simd import LANES
from pdlandau.parallel.team import Team


class Frame(NamedTuple):
    masses: list[float]
    centre: Floats
    variance: float  # Σ over the clouds of the mean |v − centre|².


@kernel
def _moments(packed: Floats, centre: Floats, values: Floats, out: Floats) -> None:
    """out[a] = Σ w values_a, out[d] = Σ w (v − centre)·values, out[d + 1] = Σ w |v − centre|²."""
    size, stride = centre.size, packed.shape[1]
    product = square = simd.splat(0.0)
    for axis in range(size):
        plain = simd.splat(0.0)
        for i in range(0, stride, LANES):
            weight, value = (
                simd.load(packed, 2 * size * stride + i),
                simd.load(values, axis * stride + i),
            )
            offset = simd.load(packed, axis * stride + i) - centre[axis]
            plain += weight * value
            product += weight * offset * value
            square += weight * offset * offset
        out[axis] = simd.total(plain)
    out[size], out[size + 1] = simd.total(product), simd.total(square)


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
    for axis in range(centre.size):
        shift, origin = constant[axis], centre[axis]
        for i in range(np.uint64(start), np.uint64(stop)):
            values[axis, i] -= shift + slope * (packed[axis, i] - origin)


def _mean_moments(
    packed: list[Floats], centre: Floats, values: list[Floats], masses: list[float]
) -> Floats:
    out = np.empty((len(packed), len(centre) + 2))
    for k, rows in enumerate(packed):
        _moments(rows, centre, values[k], out[k])
    return np.asarray(np.reciprocal(masses) @ out)


def remove_from_scores(packed: list[Floats], counts: list[int]) -> Frame:
    """Subtract from the scores their best fit c + λ v."""
    size = packed_dimension(packed[0])
    masses = [float(packed_weights(rows).sum()) for rows in packed]
    centre = sum(
        rows[:size] @ packed_weights(rows) / mass for rows, mass in zip(packed, masses, strict=True)
    ) / len(packed)
    scores = [packed_scores(rows) for rows in packed]
    moments = _mean_moments(packed, np.asarray(centre), scores, masses)
    frame = Frame(masses, np.asarray(centre), max(float(moments[-1]), 1e-300))
    for rows, count, values in zip(packed, counts, scores, strict=True):
        _subtract(
            rows,
            frame.centre,
            moments[:size] / len(packed),
            moments[size] / frame.variance,
            0,
            count,
            values,
        )
    return frame


def remove_from_sums(
    packed: list[Floats], counts: list[int], sums: list[Floats], frame: Frame, team: Team
) -> None:
    """Take out of the ranks' partial sums whatever would change the momentum or the energy."""
    size = len(frame.centre)
    both = frame.masses[0] * frame.masses[-1]
    moments = team.add_up(_mean_moments(packed, frame.centre, sums, [both] * len(packed)))
    for rows, count, values, other in zip(packed, counts, sums, frame.masses[::-1], strict=True):
        constant, slope = (
            other * moments[:size] / len(packed),
            other * moments[size] / frame.variance,
        )
        _subtract(rows, frame.centre, constant, slope, *team.share(count), values)

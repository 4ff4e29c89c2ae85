"""The sum of a cloud's collisions with Maxwellians, compiled. ``terms.maxwellians`` has the law."""

import math
from typing import NamedTuple

from pdlandau.arrays import Floats, Integers
from pdlandau.compiled.jit import inline, kernel
from pdlandau.plasma.maxwellian import LEAST_SQUARE, SERIES, SERIES_REACH

_TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)
_SERIES = tuple(SERIES[::-1])
_FAR_SQUARE = 40.0  # Beyond this y², erf y is 1 and exp(−y²) is 0, to round-off.


class Targets(NamedTuple):
    """The Maxwellians, by node and Maxwellian. F/m = bias − coldness · (v − flow)."""

    flows: Floats
    biases: Floats
    variances: Floats
    coldness: Floats


class Rows(NamedTuple):
    """The particles that are computed."""

    places: Integers
    repeats: Floats  # How many each stands for.
    weights: Floats  # Of all that it stands for.


@inline
def _coulomb(square: float, variance: float) -> tuple[float, float]:
    """D∥ and D⊥ in 3V, at this squared offset."""
    scaled = max(square / (2 * variance), LEAST_SQUARE)
    y = math.sqrt(scaled)
    ratio = 1 / y if scaled > _FAR_SQUARE else math.erf(y) / y
    if scaled > _FAR_SQUARE:
        along = ratio / scaled
    elif scaled < SERIES_REACH:
        along = 0.0
        for term in _SERIES:
            along = along * scaled + 2 * _TWO_OVER_ROOT_PI * term
    else:
        along = (ratio - _TWO_OVER_ROOT_PI * math.exp(-scaled)) / scaled
    inverse_speed = 1 / math.sqrt(2 * variance)
    return along * inverse_speed, (ratio - along / 2) * inverse_speed


@kernel
def drag(
    points: Floats,
    scores: Floats,
    masses: Floats,
    rows: Rows,
    targets: Targets,
    tensors: Floats,
    couplings: Floats,
    rates: Floats,
    sums: Floats,
) -> None:
    """With p = D(c)(F/m − F_b/m_b), subtract coupling · p from the rows' (nodes, d, N) rates.

    sums[l, b] gets Σ w p, and then Σ w p·c. ``tensors`` is D∥ and D⊥ as (2, nodes, b, rows), or is
    empty for Coulomb collisions in 3V.
    """
    nodes, size, _ = points.shape
    last = size - 1  # In 2V, z repeats y and is then zeroed.
    has_z = size - 2.0
    for node in range(nodes):
        v = points[node]
        inverse_mass = 1 / masses[node]
        for b in range(couplings.shape[1]):
            flow = targets.flows[node, b]
            bias = targets.biases[node, b]
            coldness = targets.coldness[node, b]
            sum_x = sum_y = sum_z = work = 0.0
            for row in range(len(rows.places)):
                i = rows.places[row]
                cx = v[0, i] - flow[0]
                cy = v[1, i] - flow[1]
                cz = (v[last, i] - flow[last]) * has_z
                fx = scores[node, 0, i] * inverse_mass + coldness * cx - bias[0]
                fy = scores[node, 1, i] * inverse_mass + coldness * cy - bias[1]
                fz = (scores[node, last, i] * inverse_mass + coldness * cz - bias[last]) * has_z
                square = cx * cx + cy * cy + cz * cz
                if tensors.size:
                    along = tensors[0, node, b, row]
                    across = tensors[1, node, b, row]
                else:
                    along, across = _coulomb(square, targets.variances[node, b])
                overlap = cx * fx + cy * fy + cz * fz
                excess = (along - across) * overlap / square if square > 0 else 0.0
                px = across * fx + excess * cx
                py = across * fy + excess * cy
                pz = across * fz + excess * cz
                push = rows.repeats[row] * couplings[node, b]
                rates[node, 0, i] -= push * px
                rates[node, 1, i] -= push * py
                rates[node, last, i] -= push * pz
                weight = rows.weights[row]
                sum_x += weight * px
                sum_y += weight * py
                sum_z += weight * pz
                work += weight * along * overlap
            sums[node, b, last] = sum_z
            sums[node, b, 0] = sum_x
            sums[node, b, 1] = sum_y
            sums[node, b, size] = work

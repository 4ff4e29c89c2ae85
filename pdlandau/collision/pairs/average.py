"""The mean of a tabulated function of the relative speed, over all pairs of two clouds."""

import math

from pdlandau.arrays import Floats
from pdlandau.compiled.jit import kernel


@kernel
def pair_average(
    first: Floats, first_weights: Floats, second: Floats, second_weights: Floats, table: Floats
) -> float:
    """Σ_ij w_i w_j g(|x_i − y_j|) for (3, N) points, with g linear between table[k] = g(k).

    Beyond the table, g keeps its last value but one.
    """
    total = 0.0
    for i in range(len(first_weights)):
        row = 0.0
        for j in range(len(second_weights)):
            dx = first[0, i] - second[0, j]
            dy = first[1, i] - second[1, j]
            dz = first[2, i] - second[2, j]
            distance = min(math.sqrt(dx * dx + dy * dy + dz * dz), len(table) - 2.0)
            k = int(distance)
            row += second_weights[j] * (table[k] + (distance - k) * (table[k + 1] - table[k]))
        total += first_weights[i] * row
    return total

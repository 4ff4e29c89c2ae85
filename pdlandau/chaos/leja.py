"""Leja sequences, which a sparse rule's nodes are taken from."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.distributions import Distribution

HIGHEST_DEGREE = 24  # Beyond it, interpolation on an unbounded law loses too many digits.
_CANDIDATES = 90  # The points are picked from a Gauss rule of this size, which also gives ρ.
_TIE_DIGITS = 8  # So that a symmetric law's ties fall the same way on every processor.


def leja_points(distribution: Distribution) -> Floats:
    """From the mean on, each next point maximizes √ρ(z) Π |z − z_k|, or the same in log z.

    It is the weighted Leja sequence of Narayan and Jakeman, SIAM J. Sci. Comput. 36 (2014) A2952.
    """
    size = min(_CANDIDATES, (distribution.highest_degree or _CANDIDATES) + 1)
    rule = Basis(distribution, 0, size)
    candidates = distribution.to_standard(rule.nodes)
    with np.errstate(divide="ignore"):
        merits = np.log(rule.weights / np.gradient(candidates)) / 2
        points = [float(rule.weights @ candidates)]
        for _ in range(min(HIGHEST_DEGREE, size - 1)):
            merits += np.log(np.abs(candidates - points[-1]))
            points.append(float(candidates[merits.round(_TIE_DIGITS).argmax()]))
    return distribution.from_standard(np.array(points))

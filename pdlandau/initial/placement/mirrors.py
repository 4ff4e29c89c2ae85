"""Keep exactly the symmetries that f has, which quadrature and quantiles keep only nearly.

A run whose particles have them is several times faster.
"""

import itertools

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.initial.placement.rays import AffineFrame, Density
from pdlandau.initial.placement.shapes import Placed

_PROBES = 20_000
_ROUND_OFF = 1e-9  # Of the sum of f over the probes.
_SAME_MOMENTS = 2e-3  # In standard deviations. The quadrature's own error is below it.
_SAME_PLACE = 1e-8
_NEAR = 0.05  # In standard deviations. An image further off lies across a gap in f.


def symmetries_of(density: Density, frame: AffineFrame) -> Floats:
    """(group, d, d) matrices: the changes of sign that keep f, and the exchange of x and y."""
    dimension = len(frame.mean)
    normals = np.random.default_rng(0).standard_normal((dimension, _PROBES, 1))
    probes = frame.velocities(normals)
    values = density(probes)
    inverse = np.linalg.inv(frame.factor)
    identity = np.eye(dimension)

    def is_kept(matrix: Floats) -> bool:
        # The moments show a part of f that is too small for the probes to hit.
        shift = inverse @ (matrix @ frame.mean - frame.mean)
        turn = inverse @ matrix @ frame.factor
        if max(np.abs(shift).max(), np.abs(turn @ turn.T - identity).max()) > _SAME_MOMENTS:
            return False
        changes = density(np.tensordot(matrix, probes, 1)) - values
        return bool(np.abs(changes).sum() < _ROUND_OFF * values.sum())

    signs = [(1.0, -1.0) if is_kept(np.diag(1 - 2 * axis)) else (1.0,) for axis in identity]
    group = np.array([np.diag(each) for each in itertools.product(*signs)])
    exchange = identity[[1, 0, 2][:dimension]]
    # Without both mirrors, the exchange would not commute with the frame's triangular factor.
    if len(signs[0]) == len(signs[1]) == 2 and is_kept(exchange):
        return np.concatenate([group, exchange @ group])
    return group


def symmetric_frame(frame: AffineFrame, group: Floats) -> AffineFrame:
    factors = group @ frame.factor
    covariance = (factors @ factors.mT).mean(axis=0)
    return AffineFrame((group @ frame.mean).mean(axis=0), np.linalg.cholesky(covariance))


def symmetric_points(points: Floats, source: Placed, group: Floats) -> Floats:
    """Points that were carried from ``source``, averaged over the symmetries that it has too."""
    from scipy.spatial import KDTree  # Slow to import.

    tree = KDTree(source.points.T)
    copies = []
    for matrix in group:
        distances, images = tree.query((matrix @ source.points).T)
        if distances.max() < _SAME_PLACE:
            copies.append(matrix.T @ points[:, images])
    averaged = np.mean(copies, axis=0)
    moved = np.sqrt(((averaged - points) ** 2).sum(axis=0) @ source.weights)
    return averaged if moved < _NEAR else points

"""The few points that stand for a Maxwellian species.

They are the centre and the corners of a hexagon or an icosahedron, which give every moment up to
the fifth exactly. They only shift and stretch, so the solver holds, advances, projects and stores
a Maxwellian as it does any cloud.
"""

import itertools
import math

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.initial.datum import Affine, Datum, Group, Population, Request

_GOLDEN = (1 + math.sqrt(5)) / 2


def _corners(dimension: int) -> Floats:
    """(d, n) unit vectors."""
    if dimension == 2:
        angles = math.pi / 3 * np.arange(6)
        return np.array([np.cos(angles), np.sin(angles)])
    rectangle = [(0, a, b) for a, b in itertools.product((1, -1), (_GOLDEN, -_GOLDEN))]
    corners = np.vstack([np.roll(rectangle, turn, axis=1) for turn in range(3)])
    return corners.T / math.hypot(1, _GOLDEN)


def populate_maxwellian(datum: Datum, request: Request) -> Population:
    dimension = request.dimension
    speeds, means = datum.maxwellian_moments(request)
    corners = math.sqrt(dimension + 2) * _corners(dimension)
    points = np.column_stack([np.zeros(dimension), corners])
    count = corners.shape[1]
    weights = np.append(2.0, np.full(count, dimension / count)) / (dimension + 2)
    velocities = Affine(points, speeds, means)
    return Population([Group(velocities, weights, np.ones(len(means)), 1.0, points)])

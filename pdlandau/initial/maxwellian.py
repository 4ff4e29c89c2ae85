"""The few points that stand for a Maxwellian species.

They are the centre and the corners of a hexagon or an icosahedron, which give every moment up to
the fifth exactly. They only shift and stretch, so the solver holds, advances, projects and stores
a Maxwellian as it does any cloud.
"""

import itertools
import math

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.initial.components import AT_REST
from pdlandau.initial.data.gaussian import Gaussian
from pdlandau.initial.datum import Affine, Group, Population, Request

_GOLDEN = (1 + math.sqrt(5)) / 2


def _corners(dimension: int) -> Floats:
    """(d, n) unit vectors."""
    if dimension == 2:
        angles = math.pi / 3 * np.arange(6)
        return np.array([np.cos(angles), np.sin(angles)])
    rectangle = [(0, a, b) for a, b in itertools.product((1, -1), (_GOLDEN, -_GOLDEN))]
    corners = np.vstack([np.roll(rectangle, turn, axis=1) for turn in range(3)])
    return corners.T / math.hypot(1, _GOLDEN)


def populate_maxwellian(datum: Gaussian, request: Request) -> Population:
    sites = request.sites
    dimension = request.dimension
    key = f"{request.key}.temperature"
    temperatures = sites.per_axis(key, datum.temperature, dimension, sites.positive)
    request.refuse_joules(key, temperatures)
    speeds = np.sqrt(temperatures / request.masses[:, None])
    means = sites.per_axis(f"{request.key}.mean", datum.mean or AT_REST, dimension)

    corners = math.sqrt(dimension + 2) * _corners(dimension)
    points = np.column_stack([np.zeros(dimension), corners])
    count = corners.shape[1]
    weights = np.append(2.0, np.full(count, dimension / count)) / (dimension + 2)
    velocities = Affine(points, speeds, means)
    return Population([Group(velocities, weights, np.ones(sites.count), 1.0, points)])

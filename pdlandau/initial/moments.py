"""The flow and covariance of a group of particles, at every site."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.initial.datum import Group

_VALUES_AT_ONCE = 2**16


def group_moments(group: Group) -> tuple[Floats, Floats]:
    """As (sites, d) and (sites, d, d)."""
    weights = group.weights
    stride = max(_VALUES_AT_ONCE // len(weights), 1)
    flows = []
    covariances = []
    for first in range(0, len(group.fractions), stride):
        points = group.velocities(slice(first, first + stride), slice(None))
        # From one of the particles, so that a flat direction has exactly no variance.
        offsets = points - points[..., [weights.argmax()]]
        centred = offsets - (offsets @ weights)[..., None]
        flows.append(points @ weights)
        covariances.append((centred * weights) @ centred.swapaxes(1, 2))
    return np.concatenate(flows), np.concatenate(covariances)

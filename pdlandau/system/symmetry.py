"""Find the reflections and turns that leave a plasma as it is, at every node.

The candidates are the 16 symmetries of the 3V lattice: a change of any axis's sign, and the
exchange of x and y. One counts if it maps each cloud's particles onto those of the same weight,
and keeps every term and each Maxwellian's flow. The equation then keeps it for all time.
"""

import itertools
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.scheme import Orbits
from pdlandau.initial.datum import MEANS, Group
from pdlandau.problem.problem import Problem

_CANDIDATES = np.array(
    [
        np.diag(signs)[list(axes)]
        for axes in ((0, 1, 2), (1, 0, 2))
        for signs in itertools.product((1.0, -1.0), repeat=3)
    ]
)
# A smaller departure, in thermal speeds, is round-off. It stays in the state, and drives nothing.
_SAME_WITHIN = 1e-10
_SPEED_ROUND_OFF = 1e-14  # Of the flow.
_SAME_WEIGHT = 1e-9
_MOST_PARTICLES = 100_000  # Of a cloud. A mesh is then cheaper than a sixteenth of the pairs.
_VALUES_AT_ONCE = 2**20
_SKEW = np.array([1.0, 2**0.5, 7**0.5]) + np.pi  # No two lattice points are as far along it.


class Keeping(Protocol):
    def keeps(self, matrix: Floats) -> bool:
        """Whether this reflection or turn leaves it as it is."""


def _images(group: Group, wanted: list[bool]) -> dict[int, Integers]:
    """For each wanted candidate that the group has: the particle that each one is taken to."""
    points = group.velocities(slice(MEANS, None), slice(None))[0]
    ascending = np.argsort(_SKEW @ points)
    found = {}
    for k in np.flatnonzero(wanted).tolist():
        images = np.empty_like(ascending)
        images[np.argsort(_SKEW @ _CANDIDATES[k] @ points)] = ascending
        if (np.abs(group.weights[images] - group.weights) <= _SAME_WEIGHT * group.weights).all():
            found[k] = images

    stride = max(_VALUES_AT_ONCE // len(ascending), 1)
    for first in range(0, len(group.fractions), stride):
        if len(found) == 1:
            break
        values = group.velocities(slice(first, first + stride), slice(None))
        flows = np.abs(values @ group.weights).max(axis=1)
        allowed = _SAME_WITHIN * values.std(axis=2).min(axis=1) + _SPEED_ROUND_OFF * flows
        found = {
            k: images
            for k, images in found.items()
            if (
                np.abs(_CANDIDATES[k] @ values - values[..., images]).max(axis=(1, 2)) <= allowed
            ).all()
        }
    return found


def _orbits(images: Integers, matrices: Floats) -> Orbits:
    """From (group, N) images."""
    representatives = images.min(axis=0)
    order = np.argsort(representatives, kind="stable")
    firsts = np.flatnonzero(representatives[order] == order)
    elements = (images[:, representatives[order]] == order).argmax(axis=0)
    fixing = (images[:, order[firsts]] == order[firsts]).astype(float)
    projectors = np.tensordot(fixing / fixing.sum(axis=0), matrices, (0, 0))
    return Orbits(
        order, order.argsort(), np.append(firsts, len(order)), elements, matrices, projectors
    )


def _is_group(images: Integers, matrices: Floats) -> bool:
    """Coincident particles, or a case at the tolerance's edge, may give images that are none."""
    products = matrices[:, None] @ matrices
    matches = (products[:, :, None] == matrices).all(axis=(3, 4))
    if not matches.any(axis=2).all():
        return False
    by_first = zip(images, matches.argmax(axis=2), strict=True)
    return all(np.array_equal(first[images], images[numbers]) for first, numbers in by_first)


def _commuting_with_whitening(wanted: list[bool]) -> list[bool]:
    """Whitening keeps the exchange of x and y only if a mirror keeps those two uncorrelated."""
    is_diagonal = _CANDIDATES[:, 0, 0] != 0
    is_mirror = _CANDIDATES[:, 0, 0] * _CANDIDATES[:, 1, 1] < 0
    return wanted if (is_mirror & wanted).any() else (is_diagonal & wanted).tolist()


def may_be_symmetric(problem: Problem) -> bool:
    """Whether the run looks for a symmetry."""
    case = problem.case
    is_eligible = case.dimension == 3 and case.has_following_blobs and bool(case.particle_members)
    return is_eligible and case.scheme.symmetry and problem.clouds.counts.max() <= _MOST_PARTICLES


def find_orbits(problem: Problem, terms: Sequence[Keeping]) -> list[Orbits | None]:
    """By cloud. A Maxwellian has none, and nor has any cloud of a plasma without symmetry."""
    case = problem.case
    none: list[Orbits | None] = [None] * len(problem.clouds)
    if not may_be_symmetric(problem):
        return none
    wanted = [all(term.keeps(matrix) for term in terms) for matrix in _CANDIDATES]
    if not any(wanted[1:]):
        return none

    is_particles = np.array([member.has_particles for member in case.members])
    initial = problem.initial
    speeds = np.sqrt(initial.variances[:, ~is_particles, None])
    flows = initial.flows[:, ~is_particles]
    misses = np.abs(flows @ _CANDIDATES.mT[:, None] - flows)
    wanted = (wanted & (misses <= _SPEED_ROUND_OFF * speeds).all(axis=(1, 2, 3))).tolist()
    by_cloud = {}
    for cloud, group in enumerate(problem.groups):
        if is_particles[problem.clouds.species[cloud]]:
            by_cloud[cloud] = _images(group, wanted)
            wanted = [k in by_cloud[cloud] for k in range(len(_CANDIDATES))]

    kept = np.flatnonzero(_commuting_with_whitening(wanted))
    matrices = _CANDIDATES[kept]
    tables = {cloud: np.array([each[k] for k in kept.tolist()]) for cloud, each in by_cloud.items()}
    if len(kept) < 2 or not all(_is_group(table, matrices) for table in tables.values()):
        return none
    return [_orbits(tables[k], matrices) if k in tables else None for k in range(len(none))]

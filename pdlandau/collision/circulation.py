"""Take out of a driven cloud's velocity field the part that only stirs it.

In a steady current or under steady heating f is at rest, but its particles circulate. They carry
their weights along, so in time heavy ones reach the tail and light ones the core, and the lattice
is lost. For any antisymmetric matrix field A, the flow

    W = ∇·(f A)/f = ∇·A + A F

leaves f as it is. So the best fit of such flows is subtracted. In whitened coordinates they have
A = g(|x|²) (x ∇hᵀ − ∇h xᵀ), for bumps g along the radius and harmonic polynomials h of degree l:

    ∇·A = 2 g′ (l h x − |x|² ∇h) − (d + l − 2) g ∇h
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision import symmetry
from pdlandau.collision.scheme import Cloud
from pdlandau.collision.score.whitening import whiten

# The bumps are Gaussians in log(1 + |x|²/3), as wide as they are apart. The last is at |x| = 10.
_BUMP_SPACING = 0.58
_BUMP_CENTRES = np.arange(7.0)[:, None, None]
_CORE_SQUARE = 3.0
_RIDGE = 1e-6  # It holds the bumps that have no particles.


class Harmonic(NamedTuple):
    degree: int
    # From the (nodes, d, n) points and their (nodes, 1, n) squares, h and ∇h.
    at: Callable[[Floats, Floats], tuple[Floats, Floats]]


def _along(axis: int, like: Floats) -> Floats:
    return np.eye(like.shape[1])[:, [axis]]


def dipole(axis: int) -> Harmonic:
    """The circulation of a current along this axis."""
    return Harmonic(1, lambda x, _: (x[:, [axis]], _along(axis, x)))


def _quadrupole(x: Floats, squares: Floats) -> tuple[Floats, Floats]:
    z = x[:, 2:]
    return 3 * z**2 - squares, 6 * z * _along(2, x) - 2 * x


def _hexadecapole(x: Floats, squares: Floats) -> tuple[Floats, Floats]:
    z = x[:, 2:]
    along_z = z * (140 * z**2 - 60 * squares) * _along(2, x)
    gradient = along_z + (12 * squares - 60 * z**2) * x
    return (35 * z**2 - 30 * squares) * z**2 + 3 * squares**2, gradient


ACROSS_Z = [Harmonic(2, _quadrupole), Harmonic(4, _hexadecapole)]
"""The circulation that heating across z drives."""


def _flows(x: Floats, scores: Floats, harmonics: Sequence[Harmonic]) -> Floats:
    """Each W, as (nodes, flows, d, n)."""
    squares = (x**2).sum(axis=1, keepdims=True)
    outward = (x * scores).sum(axis=1, keepdims=True)
    levels = (1 + squares / _CORE_SQUARE)[:, None]
    offsets = np.log(levels) / _BUMP_SPACING - _BUMP_CENTRES
    bumps = np.exp(-(offsets**2) / 2)
    flows = []
    for degree, at in harmonics:
        h, gradient = at(x, squares)
        with_slope = 2 * (degree * h * x - squares * gradient)
        with_height = x * (gradient * scores).sum(axis=1, keepdims=True)
        with_height -= (x.shape[1] + degree - 2 + outward) * gradient
        slopes = -(offsets / _BUMP_SPACING + degree / 2) / (_CORE_SQUARE * levels)  # g′/g
        heights = bumps * levels ** (-degree / 2)
        flows.append(heights * (slopes * with_slope[:, None] + with_height[:, None]))
    return np.concatenate(flows, axis=1)


def circulation(
    cloud: Cloud, scores: Floats, rates: Floats, harmonics: Sequence[Harmonic]
) -> Floats:
    """The part of a batch's rates that changes neither f, nor at all its mean and covariance."""
    add_up = cloud.ownership.add_up
    frame = whiten(cloud.points, cloud.weights, cloud.ownership)
    factor = np.linalg.inv(frame.inverse)
    orbits = cloud.orbits
    own = orbits.order[orbits.edges[:-1]] if orbits else slice(None)
    repeats = np.diff(orbits.edges) if orbits else 1
    flows = _flows(frame.points[..., own], factor.mT @ scores[..., own], harmonics)

    # The root gives the tail's light particles a say.
    weights = np.sqrt(cloud.weights[own]) * repeats
    weights /= add_up(weights.sum())
    rows = flows.reshape(*flows.shape[:2], -1)
    weighted = (flows * weights).reshape(rows.shape)
    gram = add_up(weighted @ rows.mT) + _RIDGE * np.eye(rows.shape[1])
    targets = (frame.inverse @ rates[..., own]).reshape(len(rows), -1, 1)
    amounts = np.linalg.solve(gram, add_up(weighted @ targets))
    fit = np.zeros_like(cloud.points)
    fit[..., own] = repeats * (amounts.mT @ rows).reshape(len(rows), *flows.shape[2:])
    if orbits:
        symmetry.average(fit, orbits, orbits.order)

    fit -= add_up(fit @ cloud.weights)[..., None]
    stretch = add_up((fit * cloud.weights) @ frame.points.mT)
    return np.asarray(factor @ (fit - (stretch + stretch.mT) / 2 @ frame.points))

"""Find where an f lies, and its symmetries, from its values alone.

Quadrature and quantiles keep the symmetries only nearly, and a run whose particles have them
exactly is several times faster. Faults raise ValueError, with a remedy.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.initial.placement.cubature import FINE, FINEST, ROUGH, Cubature
from pdlandau.initial.placement.rays import (
    RADII,
    AffineFrame,
    Density,
    Rays,
    sphere,
    weighted_moments,
)
from pdlandau.initial.placement.shapes import Placed

_PROBES = 20_000
_ROUND_OFF = 1e-9  # Of the sum of f over the probes.
_SAME_MOMENTS = 2e-3  # In standard deviations. The quadrature's own error is below it.
_SAME_PLACE = 1e-8
_NEAR = 0.05  # In standard deviations. An image further off lies across a gap in f.
# The first look is from the origin, in steps of 5 %, over every scale that a case may have.
_SPEED_STEP = 0.05
_SPEEDS = np.exp(np.arange(math.log(1e-10), math.log(1e12), _SPEED_STEP))
_DIRECTION_STRIDE = {2: 3, 3: 5}  # Of the fine sphere's directions, it takes every so many.
_AXIS_REPEATS = 60
_SCATTERED_DIRECTIONS = 1200
_LEAST_PEAK_MASS = 1e-4  # Of the heaviest point's. A pole of f that holds less is no peak.
_FIRST_BLUR = 0.05  # Of the flow. So coarse a look may see a beam as one point.
_LARGEST_SHRINK = 1e-3  # Of a variance in one round, for the same reason.
_SETTLED = 1e-3  # A frame this near the moments measures them to round-off.
_NEARLY_SETTLED = 0.05  # Adaptive quadrature needs no better frame than this.
_ROUGHLY_SETTLED = 0.5
_MOST_ROUNDS = 25
_MOST_FINE_ROUNDS = 3
GOOD_ERROR = 1e-3  # Of the moments.
_HEAVIEST_TAIL = 0.01  # The share of the energy that the last decade of speeds may hold.
_NO_TEMPERATURE = (
    "it has no finite temperature, or too heavy a tail to follow. It must fall faster than "
    "|v|^−(d + 3), as a kappa distribution does from an index of 2 on."
)
THIN_PART_REMEDY = (
    'Widen its thinnest part. Or give beams as kind = "mixture", a shell as kind = "shell", and '
    'any other shape as particles, with kind = "file".'
)
UNMEASURABLE = (
    "its moments could not be measured, as it has too narrow a peak or too thin a part. "
    + THIN_PART_REMEDY
)

Rule = TypeVar("Rule", Rays, Cubature)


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


class TooThinError(ValueError):
    """f may be a distribution, but the rays do not find all of it."""


class Measured(NamedTuple):
    cubature: Cubature  # In a frame near the moments.
    moments: AffineFrame  # The frame of just the moments.
    symmetries: Floats  # (group, d, d)
    error: float  # Of the moments, in standard deviations and variances.

    @property
    def mass(self) -> float:
        """The integral of f over v."""
        return self.cubature.mass * float(self.cubature.frame.factor.diagonal().prod())


def _require_light_tail(radii: Floats, masses: Floats) -> None:
    energies = (masses / masses.max()).sum(axis=0) * radii**2
    if not energies[radii > radii[-1] / 10].sum() <= _HEAVIEST_TAIL * energies.sum():
        raise ValueError(_NO_TEMPERATURE)


def _staggered_directions(dimension: int) -> Floats:
    """Many, of lengths that fill a step of the first look, so that some meet a thin shell."""
    axes = np.tile(np.hstack([np.eye(dimension), -np.eye(dimension)]), _AXIS_REPEATS)
    generator = np.random.default_rng(0)
    scattered = generator.standard_normal((dimension, _SCATTERED_DIRECTIONS))
    directions = np.hstack([axes, scattered / np.linalg.norm(scattered, axis=0)])
    return directions * np.exp(_SPEED_STEP * generator.random(directions.shape[1]))


def first_look(density: Density, dimension: int) -> tuple[AffineFrame, float]:
    """A rough frame, and the highest peak seen. Its rays include the axes, as beams often do."""
    spread = sphere(dimension)[0][:, :: _DIRECTION_STRIDE[dimension]]
    directions = np.hstack([spread, np.eye(dimension), -np.eye(dimension)])
    points = directions[:, :, None] * _SPEEDS
    values = density(points)
    if not values.any():
        points = _staggered_directions(dimension)[:, :, None] * _SPEEDS
        values = density(points)
    if not values.any():
        raise TooThinError(
            "it is 0 wherever it was tried. Velocities are in the case's units, which in a "
            f"plasma are m/s. If they are, f is too thin to find. {THIN_PART_REMEDY}"
        )
    masses = values / values.max() * _SPEEDS**dimension
    _require_light_tail(_SPEEDS, masses)
    mean, covariance = weighted_moments(points, masses)
    blur = _FIRST_BLUR**2 * (mean @ mean) + _LARGEST_SHRINK * np.trace(covariance)
    peak = values[masses > _LEAST_PEAK_MASS * masses.max()].max()
    return AffineFrame(mean, np.linalg.cholesky(covariance + blur * np.eye(dimension))), peak


def _moved(frame: AffineFrame, mean: Floats, covariance: Floats) -> AffineFrame:
    """The frame of moments that were measured in ``frame``."""
    if np.linalg.eigvalsh(covariance)[0] < _LARGEST_SHRINK:
        blur = _LARGEST_SHRINK + _FIRST_BLUR**2 * (mean @ mean)
        covariance = covariance + blur * np.eye(len(mean))
    return AffineFrame(frame.velocities(mean), frame.factor @ np.linalg.cholesky(covariance))


def _departure(mean: Floats, covariance: Floats) -> float:
    """Of moments from those of their own frame."""
    return float(max(np.abs(mean).max(), np.abs(covariance - np.eye(len(mean))).max()))


def settle(
    density: Density,
    frame: AffineFrame,
    rule: Callable[[Density, AffineFrame], Rule],
    within: float = _SETTLED,
) -> Rule:
    """From a rough frame on: f in a frame near its own moments, or else in the last one tried."""
    for _ in range(_MOST_ROUNDS):
        sampled = rule(density, frame)
        if not sampled.mass:
            frame = first_look(density, len(frame.mean))[0]
            continue
        if _departure(*sampled.moments()) < within:
            break
        frame = _moved(frame, *sampled.moments())
    return sampled


def measure(density: Density, frame: AffineFrame) -> Measured:
    """From a rough frame on."""
    rough_cubature = functools.partial(Cubature, effort=ROUGH)
    cubature = settle(density, frame, rough_cubature, _ROUGHLY_SETTLED)
    effort = FINE
    for _ in range(_MOST_FINE_ROUNDS):
        if not cubature.mass:
            break
        frame = _moved(cubature.frame, *cubature.moments())
        if (rays := Rays(density, frame)).mass:
            _require_light_tail(RADII, rays.masses)
        cubature = Cubature(density, frame, effort)
        is_settled = cubature.mass and _departure(*cubature.moments()) < _NEARLY_SETTLED
        if is_settled and (cubature.error <= GOOD_ERROR or effort is FINEST):
            moments = _moved(frame, *cubature.moments())
            symmetries = symmetries_of(density, moments)
            moments = symmetric_frame(moments, symmetries)
            return Measured(cubature, moments, symmetries, cubature.error)
        if cubature.mass and cubature.error > GOOD_ERROR:
            effort = FINEST
    raise TooThinError(UNMEASURABLE)


def disagreement(whole: Measured, terms: list[Measured]) -> float:
    """Between the moments of f and those of the sum of its terms, each measured by itself."""
    masses = np.array([term.mass for term in terms])
    inverse = np.linalg.inv(whole.moments.factor)
    means = np.array([inverse @ (term.moments.mean - whole.moments.mean) for term in terms])
    factors = np.array([inverse @ term.moments.factor for term in terms])
    mean, between = weighted_moments(means.T, masses)
    return _departure(mean, between + np.average(factors @ factors.mT, axis=0, weights=masses))

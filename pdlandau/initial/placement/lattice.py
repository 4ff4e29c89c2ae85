"""The lattice of following blobs: a ball of points, weighted by the datum.

It is hexagonal in 2V and body-centred cubic in 3V. Of all lattices of one density these look
smooth under the narrowest blobs.

A corrected score needs no overlap of blobs in the tail. Its lattice is therefore *graded*: the
point y lies at x = y (1 + c |y|⁴), so that a few light particles stand for the far tail.
"""

import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers, grid_points
from pdlandau.collision.score.whitening import whiten
from pdlandau.initial.placement.shapes import Placed, Profile, ball_volume, rotation

# κ over the squared spacing. Less is more accurate at first, but lets a driven current creep.
_LEAST_OVERLAP = 0.8
# The ripple between blobs does not shrink with the spacing, while their smoothing does. So below
# this squared spacing they overlap more, by so much for each decade.
_FINE_SQUARE = 0.05
_OVERLAP_PER_DECADE = 0.2
_NARROWING_PER_DECADE = 0.28  # Above that spacing, where the score is corrected and nothing drives.

_LARGEST_RADIUS = 5.5  # In thermal speeds. The tail beyond holds a few millionths of the energy.
_RADIUS_MARGIN = 0.25  # Beyond √(6 ln N/d), which balances the cut tail and the spacing.
# A graded lattice reaches this far beyond that root, up to a limit. D–³He at 1 keV needs 5.4.
_GRADED_MARGIN = 1.6
_LARGEST_GRADED_RADIUS = 5.6
_GRADING_POWER = 4
_GRADED_RIM = 1.05  # In radii of the ball. The orbits beyond are stretched no further.
_STAGGER = 1.04  # Of z in 3V. It parts the orbits that share one speed, and keeps the symmetry.

# Columns span the lattice.
_GENERATORS = {
    2: np.array([[1, 0.5], [0, math.sqrt(3) / 2]]),
    3: np.array([[1, 0, 0.5], [0, 1, 0.5], [0, 0, 0.5]]),
}
# The cloud's centre lies in a hole of the lattice. Heavy ions sit just there among electrons, and
# their friction would draw in a nearer particle, at a scale that the blobs cannot see. In 3V the
# lattice is even about its hole, so that no current flows without a field.
_HOLES = {2: np.array([0.5, math.sqrt(3) / 6]), 3: np.array([0.0, 0.0, 0.5])}
_SPARE_RIM = 3  # In spacings. Within it lie enough small orbits to fill up any even count.
_RIM = 1.1  # In radii of the ball. Only the orbits that fill up the count lie beyond.
_FEWEST_TO_FIT = 60  # Fewer points may have no positive weights with the right fourth moment.
_NEWTON_STEPS = 12
_MOST_ALIGNED_SQUEEZE = 4.5  # In the thermal speeds.


class LatticeStyle(NamedTuple):
    """What a run asks of its lattices."""

    is_corrected: bool = False  # Whether the score is corrected beyond degree 1.
    is_driven: bool = False  # Whether a field drives a current through them.
    is_squat: bool = False  # Whether the stagger shortens z, which gives another placement.

    def kappa(self, spacing: float) -> float:
        """The blobs' variance on a lattice of this spacing."""
        decades = math.log10(_FINE_SQUARE / spacing**2)
        if decades > 0:
            return (_LEAST_OVERLAP + _OVERLAP_PER_DECADE * decades) * spacing**2
        may_narrow = self.is_corrected and not self.is_driven
        return (_LEAST_OVERLAP + may_narrow * _NARROWING_PER_DECADE * decades) * spacing**2

    def radii(self, count: int, dimension: int) -> tuple[float, float]:
        """Of a Gaussian's lattice, in thermal speeds: before the grading, and after it."""
        plain = ball_radius(count, dimension)
        if not self.is_corrected:
            return plain, plain
        inner = plain - _RADIUS_MARGIN
        return inner, min(inner + _GRADED_MARGIN, _LARGEST_GRADED_RADIUS)

    def staggered(self, points: Floats) -> Floats:
        """The (d, n) points of a lattice, with more distinct speeds in the same volume."""
        if self.is_corrected and len(points) == 3:
            stagger = 1 / _STAGGER if self.is_squat else _STAGGER
            return points * stagger ** np.array([[-0.5], [-0.5], [1]])
        return points


PLAIN = LatticeStyle()


def ball_radius(count: int, dimension: int) -> float:
    """Of a Gaussian's lattice. With few particles, a fine spacing is worth more than the tail."""
    return min(_LARGEST_RADIUS, _RADIUS_MARGIN + math.sqrt(6 * math.log(count) / dimension))


def unit_lattice(dimension: int, half_widths: Floats) -> Floats:
    """(d, n) points of a lattice of unit density that cover a box about the origin."""
    generator = _GENERATORS[dimension]
    scale = np.linalg.det(generator) ** (-1 / dimension)
    # The generator is triangular: rows of points are stacked, each shifted along those below.
    steps = scale * generator.diagonal()
    reaches = np.ceil(half_widths / steps) + 1
    cells = grid_points([np.arange(-reach, reach + 1) for reach in reaches])
    cells[:-1] += cells[-1] % 2 / 2
    return cells * steps[:, None] + scale * _HOLES[dimension][:, None]


def in_whole_orbits(orbits: Integers, count: int) -> Integers:
    """``count`` of the points that have these orbit numbers, in whole orbits from the lowest on.

    An orbit that no longer fits is passed over. The first points that are left make up the rest.
    """
    sizes = np.bincount(orbits)
    is_kept = sizes.cumsum() <= count
    missing = count - sizes[is_kept].sum()
    for orbit in np.flatnonzero(~is_kept & (sizes <= missing)):
        if sizes[orbit] <= missing:
            is_kept[orbit] = True
            missing -= sizes[orbit]
    is_taken = is_kept[orbits]
    return np.append(np.flatnonzero(is_taken), np.flatnonzero(~is_taken)[:missing])


def _innermost(dimension: int, count: int) -> Floats:
    """``count`` points near the origin, of a lattice of unit density."""
    radius = (count / ball_volume(1, dimension)) ** (1 / dimension)
    points = unit_lattice(dimension, np.full(dimension, radius + _SPARE_RIM))
    squares = (points**2).sum(axis=0).round(9)
    if dimension == 2:
        return points.take(np.sort(np.argsort(squares, kind="stable")[:count]), axis=1)
    points = points[:, squares <= (radius + _SPARE_RIM) ** 2]
    # The orbits of the lattice's 16 symmetries. Rounded, so that ties fall alike on any processor.
    distances = np.abs(points)
    keys = np.round([(points**2).sum(axis=0), distances[2], distances[:2].min(axis=0)], 9)
    order = np.lexsort(keys[::-1])
    orbits = np.append(0, np.diff(keys[:, order]).any(axis=0).cumsum())
    return points.take(np.sort(order[in_whole_orbits(orbits, count)]), axis=1)


def tilted(weights: Floats, squares: Floats, moments: Floats, rim: float = math.inf) -> Floats:
    """The weights times exp(a + b|x|² + c|x|⁴), such that 1, |x|² and |x|⁴ have these means.

    Beyond the radius ``rim`` the factor is constant, or a few far points would take the whole fit.
    """
    powers = squares ** np.arange(3)[:, None]
    exponents = np.minimum(squares, rim**2) ** np.arange(3)[:, None]
    for _ in range(_NEWTON_STEPS):
        step = np.linalg.solve((powers * weights) @ exponents.T, moments - powers @ weights)
        weights = weights * np.exp(step @ exponents)
    return weights / weights.sum()


def lattice_spacing(radius: float, count: int, dimension: int) -> float:
    return float((ball_volume(radius, dimension) / count) ** (1 / dimension))


def lattice_turn(speeds: Floats, cloud: int) -> int:
    """A 3V lattice lies along the axes, so that the solver can use the case's symmetry.

    Squeezed along an axis, its rows would fall on each other, so then it is turned.
    """
    is_round = speeds.max() <= _MOST_ALIGNED_SQUEEZE * speeds.min()
    return 0 if len(speeds) == 3 and is_round else cloud + 1


class Grading(NamedTuple):
    """The point y of a lattice lies at x = y (1 + amount (|y|/radius)^power)."""

    radius: float
    amount: float
    power: int

    def stretches(self, lengths: Floats) -> Floats:
        """|x|/|y| − 1."""
        return self.amount * np.minimum(lengths / self.radius, _GRADED_RIM) ** self.power

    def jacobians(self, lengths: Floats, dimension: int) -> Floats:
        stretches = self.stretches(lengths)
        return (1 + stretches) ** (dimension - 1) * (1 + (self.power + 1) * stretches)


def on_lattice(
    profile: Profile, count: int, dimension: int, turn: int, style: LatticeStyle = PLAIN
) -> Placed:
    """Exactly ``count`` particles with the profile's mean, covariance and fourth moment.

    At ``turn`` 0 the lattice lies along the axes, and in 3V keeps all its symmetries.
    """
    inner, outer = np.multiply(style.radii(count, dimension), profile.reach(dimension))
    spacing = lattice_spacing(inner, count, dimension)
    ball = style.staggered(spacing * _innermost(dimension, count))
    ball = rotation(turn, dimension) @ ball
    lengths = np.linalg.norm(ball, axis=0)
    grading = Grading(inner, outer / inner - 1, _GRADING_POWER)
    points = ball * (1 + grading.stretches(lengths))
    squares = (points**2).sum(axis=0)
    weights = profile.density(squares, dimension) * grading.jacobians(lengths, dimension)
    weights /= weights.sum()
    if count >= _FEWEST_TO_FIT:
        moments = np.array([1, dimension, profile.fourth_moment(dimension)])
        weights = tilted(weights, squares, moments, _RIM * outer)
    return Placed(whiten(points, weights).points, weights, style.kappa(spacing))

"""The smooth distribution of the particles' distances r from a point.

Its density is r^(d−1) exp(g(r)), where the cubic spline g has the greatest likelihood less a
penalty on g‴. So the density is positive, and a Maxwellian or a shell, whose g is a parabola, pays
no penalty. The knots lie at quantiles, and so crowd in a cold peak, in a thin shell and at an edge.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from pdlandau.arrays import Floats
from pdlandau.initial.placement.shapes import ball_volume

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

# A normal score is the number of standard deviations at which a Gaussian has the same quantile.
_SCORE_STEP = 0.4  # Between knots.
_SCORES = _SCORE_STEP * np.arange(-13, 14)
_TAIL_INTERVALS = 8  # On each side, they lie beyond a score of 2.
# The quantiles' blur, in normal scores, parts the knots among heavy particles of one radius.
_LEAST_BLUR = 0.2
_BLUR_BY_WEIGHT = 20.0
_LEAST_SPACING = 0.002  # Of the knots, in standard deviations of the radii.
_INNER_REACH = 3.3  # In the same unit, below the mean: so a coarse Maxwellian gets no hole.
_NARROWEST = 1e-3  # Of the radius, so that particles of one energy give a line that can be seen.
_LINE_POINTS = 1000
_DEGREE = 3
_STIFFNESS_BY_COUNT = 4.0  # Times 1/N: the penalty's factor for equal, light weights.
_HEAVY_WEIGHT = 0.0135  # Particles of this weight add 1 to that factor.
_EMPTY = 1e-7  # An interval with less weight near it counts as one of the heaviest particles.
_LEAST_MISFIT_BLUR = 0.2  # Of the radii's standard deviation.
# Times (the greatest weight)^(1/d), that is half the spacing of a Maxwellian's lattice planes.
_GRAIN_BLUR = 1.8
_CELLS = 48  # Of the table, between two knots.
_EVEN_POINTS = 200  # Of a marginal's table, which must cover a shell's hollow too.
_MOST_STEPS = 200
_MOST_HALVINGS = 60  # Of one step.
_SETTLED = 1e-18  # The gain in likelihood that a further step would bring.
_ROUND_OFF = 1e-13  # Of the likelihood.
_RIDGE = 1e-12  # Holds the coefficients where there is no weight at all.


@dataclass(frozen=True)
class RadialDistribution:
    """A table of exp(g), linear between its radii and 0 beyond them."""

    radii: Floats
    heights: Floats
    dimension: int

    def height(self, radii: Floats) -> Floats:
        return np.interp(radii, self.radii, self.heights, left=0.0, right=0.0)

    def density(self, radii: Floats) -> Floats:
        return radii ** (self.dimension - 1) * self.height(radii)

    def _share_between(self, inner: Floats, outer: Floats) -> Floats:
        """Within one cell of the table, where Simpson's rule is exact."""
        middle = self.density((inner + outer) / 2)
        return (outer - inner) * (self.density(inner) + 4 * middle + self.density(outer)) / 6

    def share_beyond(self, radii: Floats) -> Floats:
        cells = self._share_between(self.radii[:-1], self.radii[1:])
        beyond = np.append(cells[::-1].cumsum()[::-1], 0.0)
        radii = radii.clip(self.radii[0], self.radii[-1])
        outer = np.searchsorted(self.radii, radii)
        return beyond[outer] + self._share_between(radii, self.radii[outer])

    def misfit(self, radii: Floats, weights: Floats, places: Floats) -> Floats:
        """By what share of itself it falls short of these particles, near each of the places."""
        blur = max(_LEAST_MISFIT_BLUR, _GRAIN_BLUR * weights.max() ** (1 / self.dimension))
        width = blur * math.sqrt(weights @ (radii - weights @ radii) ** 2)
        width = max(width, _NARROWEST * float(weights @ radii))

        def blurred(points: Floats, shares: Floats) -> Floats:
            return np.array([np.exp(-(((points - at) / width) ** 2) / 2) @ shares for at in places])

        cells = self._share_between(self.radii[:-1], self.radii[1:])
        fitted = blurred((self.radii[:-1] + self.radii[1:]) / 2, cells)
        return (blurred(radii, weights) - fitted) / (fitted + _EMPTY**3)

    def reach(self, share: float) -> float:
        """The radius that this share exceeds."""
        return float(np.interp(-share, -self.share_beyond(self.radii), self.radii))

    def marginal(self, places: Floats) -> Floats:
        """Of the isotropic f with these radii, at (k, K) places in k of its dimensions."""
        distances = np.linalg.norm(places, axis=0)
        area = self.dimension * ball_volume(1, self.dimension)
        hidden = self.dimension - len(places)
        if not hidden:
            return self.height(distances) / area
        if hidden == 2:  # The planes beyond a distance are a running sum.
            rings = np.diff(self.radii**2) * (self.heights[:-1] + self.heights[1:]) / 2
            beyond = np.append(rings[::-1].cumsum()[::-1], 0.0)
            return np.interp(distances, self.radii, math.pi * beyond / area)
        table = np.union1d(self.radii, np.linspace(0, self.radii[-1], _EVEN_POINTS))
        chords = np.sqrt((self.radii**2 - table[:, None] ** 2).clip(0))
        volumes = 2 * np.diff(chords)
        integrals = volumes @ (self.heights[:-1] + self.heights[1:]) / 2
        return np.interp(distances, table, integrals / area)


def _thickened(radii: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A thin Gaussian line in place of radii that have next to no spread."""
    mean = weights @ radii
    if weights @ (radii / mean - 1) ** 2 >= _NARROWEST**2:
        return radii, weights
    offsets = special.ndtri((np.arange(_LINE_POINTS) + 0.5) / _LINE_POINTS)
    return mean * (1 + _NARROWEST * offsets), np.full(_LINE_POINTS, 1 / _LINE_POINTS)


def _knots(radii: Floats, weights: Floats) -> Floats:
    """Blurred quantiles, which unlike plain ones change smoothly with the radii."""
    order = np.argsort(radii)
    radii = radii[order]
    weights = weights[order]
    gaps = np.diff(radii)
    blur = _LEAST_BLUR + _BLUR_BY_WEIGHT * weights.max()
    gap_scores = special.ndtri(weights.cumsum()[:-1].clip(0, 1))

    def quantile(score: float) -> float:
        return float(radii[0] + special.ndtr((score - gap_scores) / blur) @ gaps)

    quantiles = np.array([quantile(score) for score in _SCORES])
    mean = weights @ radii
    deviation = math.sqrt(weights @ (radii - mean) ** 2)
    spacings = np.diff(quantiles) + _LEAST_SPACING * deviation
    # The quantiles bunch up where the particles run out, so a tail adds the spacing at its start.
    inner = _TAIL_INTERVALS
    outer = -_TAIL_INTERVALS - 1
    spacings[:inner] = np.hypot(spacings[:inner], spacings[inner])
    spacings[outer + 1 :] = np.hypot(spacings[outer + 1 :], spacings[outer])
    knots = np.append(0, spacings.cumsum())
    middle = len(knots) // 2
    knots += quantiles[middle] - knots[middle]
    first = min(knots[0], radii[0], mean - _INNER_REACH * deviation) - spacings[0]
    last = max(knots[-1], radii[-1]) + spacings[-1]
    return np.array([first, *knots, last])


def _stiffness(weights: Floats, nearness: Floats) -> Floats:
    """The penalty's factor on each interval, from the (N, intervals) nearness of the particles.

    Light particles resolve more, and heavy ones have few distinct radii.
    """
    heaviest = weights.max()
    nearby = (weights**2 @ nearness + _EMPTY * heaviest) / (weights @ nearness + _EMPTY)
    return _STIFFNESS_BY_COUNT / len(weights) * nearby / heaviest + (nearby / _HEAVY_WEIGHT) ** 4


def _penalty(splines: "BSpline", knots: Floats, stiffness: Floats) -> Floats:
    """P, such that the coefficients c pay |P c|²/2."""
    spacings = np.diff(knots)
    # A harmonic mean with the neighbours lets g turn sharply from a narrow peak into a wide gap.
    scales = 1 / np.convolve(np.pad(1 / spacings, 1, mode="edge"), [0.25, 0.5, 0.25], "valid")
    bends = splines(knots[:-1] + spacings / 2, nu=_DEGREE) * scales[:, None] ** _DEGREE
    return np.sqrt(stiffness)[:, None] * bends


def _central_slope(splines: "BSpline", knots: Floats, heights: Floats) -> Floats:
    """A further row of P: a smooth f has g′(0) = 0, unless a first fit's heights vanish there."""
    median = knots[len(knots) // 2]
    overhang = max(-knots[0], 0) / (median - knots[0])  # Of the knots, past the origin.
    fullness = heights[0] / heights.max()
    return (overhang * fullness) ** 2 * median * splines(0.0, nu=1)


def _most_likely(
    basis: Floats, measure: Floats, means: Floats, penalty: Floats, start: Floats
) -> Floats:
    """The coefficients c that minimize ∫ exp(g) − ⟨g⟩ + |P c|²/2, by Newton's method.

    The integral is the sum over the rows of ``basis`` with ``measure``. It comes out as 1.
    """

    def loss(coefficients: Floats) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            total = measure @ np.exp(basis @ coefficients)
        return float(total - means @ coefficients + np.sum((penalty @ coefficients) ** 2) / 2)

    stiffness = penalty.T @ penalty
    coefficients = start
    reached = loss(start)
    for _ in range(_MOST_STEPS):
        shares = measure * np.exp(basis @ coefficients)
        gradient = shares @ basis - means + penalty.T @ (penalty @ coefficients)
        hessian = (basis.T * shares) @ basis + stiffness + _RIDGE * np.eye(len(means))
        step = np.linalg.solve(hessian, gradient)
        if step @ gradient < _SETTLED:
            break
        allowed = reached + _ROUND_OFF
        for _ in range(_MOST_HALVINGS):
            if (reached := loss(coefficients - step)) <= allowed:
                break
            step /= 2
        coefficients = coefficients - step
    return coefficients


def fit_radii(radii: Floats, weights: Floats, dimension: int) -> RadialDistribution:
    """Of weights that sum to 1."""
    from scipy.interpolate import BSpline  # Slow to import.

    unit = weights @ radii
    radii, weights = _thickened(radii / unit, weights)
    knots = _knots(radii, weights)
    padded = np.pad(knots, _DEGREE, mode="edge")
    splines = BSpline(padded, np.eye(len(knots) + _DEGREE - 1), _DEGREE)
    at_particles = BSpline.design_matrix(radii, padded, _DEGREE)
    means = weights @ at_particles
    nearness = at_particles @ splines((knots[:-1] + knots[1:]) / 2).T
    penalty = _penalty(splines, knots, _stiffness(weights, nearness))

    places = np.arange(_CELLS * (len(knots) - 1) + 1) / _CELLS
    table = np.unique(np.interp(places, np.arange(len(knots)), knots).clip(0))
    measure = table ** (dimension - 1) * np.convolve(np.diff(table), [0.5, 0.5])
    basis = splines(table)
    flat = np.full(len(means), -math.log(measure.sum()))
    first_fit = _most_likely(basis, measure, means, penalty, flat)
    penalty = np.vstack([penalty, _central_slope(splines, knots, np.exp(basis @ first_fit))])
    heights = np.exp(basis @ _most_likely(basis, measure, means, penalty, first_fit))
    total = RadialDistribution(unit * table, heights, dimension).share_beyond(np.zeros(1))
    return RadialDistribution(unit * table, heights / total, dimension)

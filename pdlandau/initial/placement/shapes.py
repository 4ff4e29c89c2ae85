"""The shapes that particles are placed in, in standard form: centred, and of unit covariance."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special
from scipy.linalg import expm

from pdlandau.arrays import Floats, Integers

PLASTIC = 1.324717957244746
"""What the golden ratio is to a circle, this number is to a square."""

# Any generator would do whose turns are far from the lattices' own symmetries.
_TURN = np.array([[0, -0.45, 0.31], [0.45, 0, -0.19], [-0.31, 0.19, 0]])
_LEAST_SPREAD = 1e-8  # Below this, points lie in one place and cannot be scaled.


class Profile(Protocol):
    """An isotropic distribution of unit variance along each axis."""

    def density(self, squares: Floats, dimension: int) -> Floats:
        """f at these |x|², up to a factor."""

    def radii(self, probabilities: Floats, dimension: int) -> Floats:
        """The quantiles of |x|."""

    def fourth_moment(self, dimension: int) -> float:
        """⟨|x|⁴⟩."""

    def reach(self, dimension: int) -> float:
        """How far a lattice must extend, as a share of how far a Gaussian's does."""


@dataclass(frozen=True)
class ChiProfile:
    """f ∝ |x|^hollow exp(−(d + hollow)|x|²/2d): a Gaussian for 0, and the BKW datum for 2."""

    hollow: int = 0

    def density(self, squares: Floats, dimension: int) -> Floats:
        decay = (dimension + self.hollow) / (2 * dimension)
        return squares ** (self.hollow // 2) * np.exp(-decay * squares)

    def radii(self, probabilities: Floats, dimension: int) -> Floats:
        freedom = dimension + self.hollow
        return np.sqrt(2 * special.gammaincinv(freedom / 2, probabilities) * dimension / freedom)

    def fourth_moment(self, dimension: int) -> float:
        return dimension**2 * (1 + 2 / (dimension + self.hollow))

    def reach(self, dimension: int) -> float:
        # The exponential is narrower, but the factor before it lifts the tail by about this much.
        lift = 1 + 0.15 * self.hollow
        return math.sqrt(lift * dimension / (dimension + self.hollow))


GAUSSIAN = ChiProfile()


class Shape(NamedTuple):
    """One component of a datum, at the inputs' means."""

    profile: Profile
    fraction: float
    mean: Floats
    speeds: Floats  # The standard deviation along each axis.
    number: int  # Shapes of different numbers are placed apart.

    @property
    def dimension(self) -> int:
        return len(self.mean)


class Placed(NamedTuple):
    points: Floats  # (d, n), in standard form.
    weights: Floats  # They sum to 1.
    kappa: float | None = None  # The variance of following blobs, where the spacing is known.


def common_flow(shapes: list[Shape]) -> Floats:
    return np.sum([shape.fraction * shape.mean for shape in shapes], axis=0)


def total_speed(shapes: list[Shape]) -> float:
    """The thermal speed to which the shapes relax together."""
    flow = common_flow(shapes)
    variances = [np.mean(shape.speeds**2 + (shape.mean - flow) ** 2) for shape in shapes]
    return math.sqrt(np.dot([shape.fraction for shape in shapes], variances))


def ball_volume(radius: float, dimension: int) -> float:
    return float(math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1) * radius**dimension)


def stagger(shape: Shape) -> Floats:
    """An offset along each axis, in spacings: 0 for the first shape, and ½ for the second."""
    pair, second = divmod(shape.number, 2)
    offsets = second / 2 + pair / PLASTIC ** np.arange(1.0, shape.dimension + 1)
    return (offsets + 0.5) % 1 - 0.5


def rotation(number: int, dimension: int) -> Floats:
    """A turn that no other number has. Unlike an offset, it keeps a lattice's centre in place."""
    return np.asarray(expm(number * _TURN[:dimension, :dimension]))


def apportion(shares: Floats, count: int) -> Integers:
    """Whole numbers, each at least 1, that add up to ``count`` and follow the shares."""
    ideal = shares / shares.sum() * count
    counts = np.maximum(ideal.astype(np.int64), 1)
    while counts.sum() > count:
        counts[counts.argmax()] -= 1
    most_deprived = np.argsort(counts - ideal, kind="stable")
    counts[most_deprived[: count - counts.sum()]] += 1
    return counts


def standardized(placed: Placed) -> Placed:
    """Give the particles exactly zero mean, and unit variance along each axis."""
    points = placed.points - (placed.points @ placed.weights)[:, None]
    spreads = np.sqrt(points**2 @ placed.weights)
    divisors = np.where(spreads > _LEAST_SPREAD, spreads, 1.0)
    return placed._replace(points=points / divisors[:, None])

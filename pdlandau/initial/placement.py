"""The three ways of placing particles in a sum of Gaussian or BKW clouds.

Each gives one ``Placed`` for each cloud, in standard form: centred, and with unit variance along
every axis. In that form the BKW datum is ∝ |x|² exp(−(d + 2)|x|²/2d).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import expm

from pdlandau.arrays import Floats, Integers, grid_points

_REACH = 5.5  # In thermal speeds: the tail beyond holds a few millionths of the energy.
_WIDEST_SPACING = 0.9  # In thermal speeds: the lattice still integrates a Gaussian to 1e-10.
_PLASTIC = 1.324717957244746  # What the golden ratio is to a circle, this is to a square.


class Shape(NamedTuple):
    """One cloud at the inputs' means."""

    fraction: float
    mean: Floats
    speeds: Floats  # The standard deviation along each axis.
    bkw: bool
    number: (
        int  # Clouds of different numbers are placed apart, so that their particles do not meet.
    )


class Placed(NamedTuple):
    points: Floats  # (d, n)
    weights: Floats  # They add up to the cloud's fraction.


def total_speed(shapes: list[Shape]) -> float:
    """The thermal speed to which the clouds relax together."""
    centre = np.sum([shape.fraction * shape.mean for shape in shapes], axis=0)
    return math.sqrt(
        sum(
            shape.fraction * np.mean(shape.speeds**2 + (shape.mean - centre) ** 2)
            for shape in shapes
        )
    )


def _stagger(shape: Shape) -> Floats:
    """The cloud's offset along each axis, in spacings: 0 for the first, and ½ for the second."""
    pair, second = divmod(shape.number, 2)
    return (second / 2 + pair / _PLASTIC ** np.arange(1.0, len(shape.mean) + 1) + 0.5) % 1 - 0.5


def _rotation(shape: Shape) -> Floats:
    """A turn that no other cloud has. Unlike an offset, it keeps a lattice's centre empty."""
    dimension = len(shape.mean)
    generator = np.array([[0, -0.45, 0.31], [0.45, 0, -0.19], [-0.31, 0.19, 0]])[
        :dimension, :dimension
    ]
    return np.asarray(expm(shape.number * generator))


def _apportion(shares: Floats, count: int) -> Integers:
    """Whole numbers, each at least 1, that add up to ``count`` and follow the shares."""
    ideal = shares / shares.sum() * count
    counts = np.maximum(ideal.astype(np.int64), 1)
    while counts.sum() > count:
        counts[counts.argmax()] -= 1
    counts[np.argsort(counts - ideal, kind="stable")[: count - counts.sum()]] += 1
    return counts


def _standardized(placed: Placed) -> Placed:
    """Give the particles exactly the mean and the temperatures of their cloud."""
    shares = placed.weights / placed.weights.sum()
    points = placed.points - (placed.points @ shares)[:, None]
    spreads = np.sqrt(points**2 @ shares)
    return placed._replace(points=points / np.where(spreads > 1e-8, spreads, 1.0)[:, None])


def _with_radii(shape: Shape, probabilities: Floats, directions: Floats) -> Placed:
    dimension, count = directions.shape
    freedom = dimension + 2 * shape.bkw
    radii = np.sqrt(2 * special.gammaincinv(freedom / 2, probabilities) * dimension / freedom)
    return Placed(radii * directions, np.full(count, shape.fraction / count))


def _directions(turns: Floats, heights: Floats, dimension: int) -> Floats:
    """Unit vectors from numbers that are uniform on [0, 1)."""
    circle = np.array([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    cosines = 2 * heights - 1
    return circle if dimension == 2 else np.vstack([circle * np.sqrt(1 - cosines**2), cosines])


def at_random(shapes: list[Shape], count: int, seed: list[int]) -> list[Placed]:
    """A plain Monte Carlo sample with equal weights, as in the paper."""
    generator, placed = np.random.default_rng(seed), []
    for shape, size in zip(
        shapes, _apportion(np.array([s.fraction for s in shapes]), count), strict=True
    ):
        probabilities, turns, heights = generator.random((3, size))
        placed.append(
            _with_radii(shape, probabilities, _directions(turns, heights, len(shape.mean)))
        )
    return placed


def quietly(shapes: list[Shape], count: int) -> list[Placed]:
    """Equal weights, stratified radii and directions of low discrepancy."""
    placed = []
    for shape, size in zip(
        shapes, _apportion(np.array([s.fraction for s in shapes]), count), strict=True
    ):
        dimension, k = len(shape.mean), np.arange(size) + 0.5
        turn = (math.sqrt(5) - 1) / 2 if dimension == 2 else 1 / _PLASTIC
        directions = _directions(
            (k * turn + _stagger(shape)[0] / 2) % 1, k / _PLASTIC**2 % 1, dimension
        )
        placed.append(_standardized(_with_radii(shape, k / size, directions)))
    return placed


def _weighted(shape: Shape, points: Floats) -> Placed:
    """Weights h^d f₀. Points where f₀ vanishes are left out."""
    dimension, squares = len(points), (points**2).sum(axis=0)
    density = (
        squares * np.exp(-(dimension + 2) / (2 * dimension) * squares)
        if shape.bkw
        else np.exp(-squares / 2)
    )
    kept = density > 1e-100
    if not kept.any():
        return Placed(np.zeros((dimension, 1)), np.array([shape.fraction]))
    return Placed(
        points.compress(kept, axis=1), density[kept] * (shape.fraction / density[kept].sum())
    )


def _innermost(dimension: int, step: float, count: int, radius: float) -> Floats:
    """The lattice points nearest the centre: at most ``count``, and in whole shells."""
    half = math.ceil(1.05 * radius / step) + 1
    points = grid_points([(np.arange(-half, half) + 0.5) * step] * dimension)
    squares = (points**2).sum(axis=0)
    if count >= len(squares):
        return points
    return points.compress(squares < np.partition(squares, count)[count] * (1 - 1e-12), axis=1)


def on_fitted_lattice(shapes: list[Shape], count: int) -> tuple[list[Placed], float]:
    """A lattice over each cloud, out to a fixed number of thermal speeds; and its widest spacing.

    An anisotropic cloud's lattice is stretched with it, so that it has that spacing along every
    axis once the cloud has relaxed. A cloud too narrow for the spacing gets a finer one. Clouds
    that merge spread their particles out, and the spacing returned allows for that.
    """
    speeds, dimension = (
        np.array([np.sqrt(np.mean(shape.speeds**2)) for shape in shapes]),
        len(shapes[0].mean),
    )
    # With few particles, a finer spacing is worth more than the far tail.
    reach = min(_REACH, max(2.5, math.sqrt(6.4 * math.log(count / len(shapes)) / dimension)))
    reach *= math.sqrt(1.3 * dimension / (dimension + 2)) if shapes[0].bkw else 1.0
    volume = math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1) * reach**dimension
    widest = max(_WIDEST_SPACING, (volume * len(shapes) / count) ** (1 / dimension))

    def counts(spacing: float) -> Floats:
        return np.asarray(volume / np.minimum(spacing / speeds, widest) ** dimension)

    low, high = float(speeds.min()) * 1e-6, float(speeds.max()) * widest
    for _ in range(64):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if counts(middle).sum() > count else (low, middle)
    spacing = float(f"{high:.10g}")
    placed = [
        _standardized(
            _weighted(
                shape,
                _rotation(shape) @ _innermost(dimension, min(spacing / speed, widest), size, reach),
            )
        )
        for shape, speed, size in zip(
            shapes, speeds, _apportion(counts(spacing), count), strict=True
        )
    ]
    return placed, max(spacing, total_speed(shapes) * (volume / count) ** (1 / dimension))


def on_square_lattice(
    shapes: list[Shape], count: int, half_width: float
) -> tuple[list[Placed], float]:
    """The cell centres of [−L, L]^d about the overall mean; and their spacing.

    Each cloud of a mixture takes the points within its reach, because it moves with the inputs
    in its own way.
    """
    centre = np.sum([shape.fraction * shape.mean for shape in shapes], axis=0)
    side = int(count ** (1 / len(centre)) + 1e-9)
    while True:
        line = (np.arange(side) + 0.5 - side / 2) * (2 * half_width / side)
        placed = []
        for shape in shapes:
            points = grid_points(
                [
                    (line + shift) / speed
                    for shift, speed in zip(
                        centre - shape.mean + _stagger(shape) * (2 * half_width / side),
                        shape.speeds,
                        strict=True,
                    )
                ]
            )
            near = (points**2).sum(axis=0) < (_REACH**2 if len(shapes) > 1 else math.inf)
            placed.append(_weighted(shape, points.compress(near, axis=1)))
        total = sum(len(each.weights) for each in placed)
        if total <= count:
            return placed, 2 * half_width / side
        side = max(min(side - 1, int(side * (count / total) ** (1 / len(centre)))), 1)

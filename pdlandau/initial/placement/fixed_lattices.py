"""The square lattices of fixed blobs, whose spacing in v sets the default ε."""

import math

import numpy as np

from pdlandau.arrays import Floats, grid_points
from pdlandau.initial.placement.shapes import (
    Placed,
    Shape,
    apportion,
    ball_volume,
    common_flow,
    rotation,
    stagger,
    standardized,
    total_speed,
)

# In thermal speeds. The tail beyond the larger reach holds a few millionths of the energy.
_LEAST_REACH = 2.5
_LARGEST_REACH = 5.5
_REACH_GROWTH = 6.4  # The squared reach grows as this times ln(N)/d.
_WIDEST_SPACING = 0.9  # In thermal speeds: the lattice still integrates a Gaussian to 1e-10.
_VANISHING_DENSITY = 1e-100
_BISECTIONS = 64


def _weighted(shape: Shape, points: Floats) -> Placed:
    """Weights ∝ f₀. Points where f₀ vanishes are left out."""
    density = shape.profile.density((points**2).sum(axis=0), shape.dimension)
    kept = density > _VANISHING_DENSITY
    if not kept.any():
        return Placed(np.zeros((shape.dimension, 1)), np.ones(1))
    return Placed(points.compress(kept, axis=1), density[kept] / density[kept].sum())


def _innermost(dimension: int, step: float, count: int, radius: float) -> Floats:
    """The cell centres nearest the origin: at most ``count``, and in whole shells."""
    half = math.ceil(1.05 * radius / step) + 1
    points = grid_points([(np.arange(-half, half) + 0.5) * step] * dimension)
    squares = (points**2).sum(axis=0)
    if count >= len(squares):
        return points
    first_left_out = np.partition(squares, count)[count]
    return points.compress(squares < first_left_out * (1 - 1e-12), axis=1)


def _reach(shapes: list[Shape], count: int) -> float:
    """In thermal speeds. With few particles, a finer spacing is worth more than the far tail."""
    dimension = shapes[0].dimension
    affordable = math.sqrt(_REACH_GROWTH * math.log(count / len(shapes)) / dimension)
    return min(_LARGEST_REACH, max(_LEAST_REACH, affordable)) * shapes[0].profile.reach(dimension)


def on_fitted_lattice(shapes: list[Shape], count: int) -> tuple[list[Placed], float]:
    """A lattice over each shape, out to a fixed number of thermal speeds; and its widest spacing.

    An anisotropic shape's lattice is stretched with it, so that it has that spacing along every
    axis once it has relaxed. A shape too narrow for the spacing gets a finer one. Shapes that
    merge spread their particles out, and the spacing returned allows for that.
    """
    dimension = shapes[0].dimension
    speeds = np.array([np.sqrt(np.mean(shape.speeds**2)) for shape in shapes])
    reach = _reach(shapes, count)
    volume = ball_volume(reach, dimension)
    widest = max(_WIDEST_SPACING, (volume * len(shapes) / count) ** (1 / dimension))

    def steps(spacing: float) -> Floats:
        """Each shape's spacing, in its own thermal speeds."""
        return np.minimum(spacing / speeds, widest)

    def counts(spacing: float) -> Floats:
        return volume / steps(spacing) ** dimension

    too_fine = float(speeds.min()) * 1e-6
    affordable = float(speeds.max()) * widest
    for _ in range(_BISECTIONS):
        middle = math.sqrt(too_fine * affordable)
        if counts(middle).sum() > count:
            too_fine = middle
        else:
            affordable = middle
    spacing = float(f"{affordable:.10g}")  # Rounded, so that every processor finds the same.

    placed = []
    sizes = apportion(counts(spacing), count)
    for shape, step, size in zip(shapes, steps(spacing), sizes, strict=True):
        points = rotation(shape.number, dimension) @ _innermost(dimension, step, size, reach)
        placed.append(standardized(_weighted(shape, points)))
    relaxed_spacing = total_speed(shapes) * (volume / count) ** (1 / dimension)
    return placed, max(spacing, relaxed_spacing)


def _on_cell_centres(shapes: list[Shape], side: int, half_width: float) -> list[Placed]:
    spacing = 2 * half_width / side
    line = (np.arange(side) + 0.5 - side / 2) * spacing
    # Each shape of a mixture moves with the inputs in its own way, and so has points of its own.
    reach = _LARGEST_REACH if len(shapes) > 1 else math.inf
    placed = []
    for shape in shapes:
        offsets = common_flow(shapes) - shape.mean + stagger(shape) * spacing
        points = grid_points(list((line + offsets[:, None]) / shape.speeds[:, None]))
        is_near = (points**2).sum(axis=0) < reach**2
        placed.append(_weighted(shape, points.compress(is_near, axis=1)))
    return placed


def on_square_lattice(
    shapes: list[Shape], count: int, half_width: float
) -> tuple[list[Placed], float]:
    """The cell centres of [−L, L]^d about the overall mean; and their spacing."""
    root = 1 / shapes[0].dimension
    side = int(count**root + 1e-9)
    while True:
        placed = _on_cell_centres(shapes, side, half_width)
        total = sum(len(each.weights) for each in placed)
        if total <= count:
            return placed, 2 * half_width / side
        fitting_side = int(side * (count / total) ** root)
        side = max(min(side - 1, fitting_side), 1)

"""Particles of equal weight: a Monte Carlo sample, or a quiet one."""

import math

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.initial.placement.shapes import PLASTIC, Placed, Shape, stagger, standardized

_GOLDEN_TURN = (math.sqrt(5) - 1) / 2


def _from_uniform(shape: Shape, probabilities: Floats, turns: Floats, heights: Floats) -> Placed:
    """Particles from three numbers each that are uniform on [0, 1). 2V has no use for heights."""
    directions = np.array([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    if shape.dimension == 3:
        cosines = 2 * heights - 1
        directions = np.vstack([directions * np.sqrt(1 - cosines**2), cosines])
    radii = shape.profile.radii(probabilities, shape.dimension)
    return Placed(radii * directions, np.full(len(radii), 1 / len(radii)))


def at_random(shape: Shape, count: int, generator: np.random.Generator) -> Placed:
    """A plain Monte Carlo sample, as in the paper."""
    probabilities, turns, heights = generator.random((3, count))
    return _from_uniform(shape, probabilities, turns, heights)


def quiet_numbers(count: int, dimension: int, first_turn: float) -> Floats:
    """(3, count): stratified probabilities, and turns and heights of low discrepancy."""
    midpoints = np.arange(count) + 0.5
    turn = _GOLDEN_TURN if dimension == 2 else 1 / PLASTIC
    turns = (midpoints * turn + first_turn) % 1
    return np.array([midpoints / count, turns, midpoints / PLASTIC**2 % 1])


def quietly(shape: Shape, count: int) -> Placed:
    numbers = quiet_numbers(count, shape.dimension, stagger(shape)[0] / 2)
    return standardized(_from_uniform(shape, *numbers))

"""The functions φ of the whitened x whose moments the corrected score has exactly.

They are the monomials up to a degree. One of degree p ≥ 1 has the factor s^(p − 1), with
s = (1 + |x|²/25)^(−1/2), so that it grows only linearly and far particles stay tame.

Monomials see only broad shapes. So the highest degree adds *bands*: x_a b(|x|), for bumps b along
the radius. They give a steep front its slope and a sparse tail its pressure, which blobs cannot.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.scheme import HIGHEST_SCORE_DEGREE
from pdlandau.compiled.jit import inline

TAMING_SQUARE = 25.0  # The |x|² beyond which a monomial grows only linearly.
# A bump is (1 − u²)⁴, with u = (|x| − its radius)/its reach.
BAND_RADII = (1.5, 2.5, 3.25, 4.0, 4.75)
BAND_REACH = 1.5


class TrialFunctions(NamedTuple):
    """The monomials in ascending degree, which start with 1, x, y and z; and then the bands."""

    powers: Integers  # (monomials, d)
    lowered: Integers  # (monomials, d): the monomial with one power less of that axis.
    radii: Floats  # Of the bumps. Each has d bands.
    # The rest is by function. Under the symmetry, those of different parities are orthogonal.
    parities: Integers
    is_driven: NDArray[
        np.bool_
    ]  # Whether it has the parity of a component of F. Else it gets none.
    # Its exchange of x and y, or else the identity, turns each into this one, with this sign.
    images: Integers
    signs: Floats


@functools.lru_cache(maxsize=64)
def make_basis(degree: int, dimension: int, group: bytes) -> TrialFunctions:
    """``group`` holds the matrices of the symmetry, each of which exchanges and reverses axes."""
    candidates = itertools.product(range(degree, -1, -1), repeat=dimension)
    listed = sorted((each for each in candidates if sum(each) <= degree), key=sum)
    powers = np.array(listed)
    steps = np.eye(dimension, dtype=np.int64)
    radii = np.array(BAND_RADII if degree == HIGHEST_SCORE_DEGREE else [])
    # A band turns as its factor x_a does.
    turning = np.vstack([powers, np.tile(steps, (len(radii), 1))])

    def numbers(wanted: Integers) -> list[int]:
        return [listed.index(tuple(each)) for each in wanted.tolist()]

    def signs_under(matrix: Floats) -> Floats:
        return (matrix.sum(axis=1) ** turning).prod(axis=1)

    matrices = np.frombuffer(group).reshape(-1, dimension, dimension)
    mirrored = np.transpose([signs_under(each) for each in matrices if each[0, 0]])
    exchange = next((each for each in matrices if not each[0, 0]), np.eye(dimension))
    images = np.array(numbers(turning @ np.abs(exchange).astype(np.int64)))
    images[len(powers) :] += len(powers) - 1 + dimension * np.arange(len(radii)).repeat(dimension)
    parities = np.unique(mirrored, axis=0, return_inverse=True)[1].ravel()
    return TrialFunctions(
        powers=powers,
        lowered=np.column_stack([numbers(np.maximum(powers - step, 0)) for step in steps]),
        radii=radii,
        parities=parities,
        is_driven=np.isin(parities, parities[1 : 1 + dimension]),
        images=images,
        signs=signs_under(exchange),
    )


@inline
def tabulate(
    basis: TrialFunctions, count: int, table: Floats, taming: Floats, lengths: Floats
) -> None:
    """From the rows x of (functions, ·) values, fill in the others, and also s and |x|."""
    monomials, size = basis.powers.shape
    for i in range(count):
        table[0, i] = 1.0
        lengths[i] = 0.0
    for axis in range(size):
        for i in range(count):
            lengths[i] += table[1 + axis, i] ** 2
    for i in range(count):
        taming[i] = 1 / math.sqrt(1 + lengths[i] * (1 / TAMING_SQUARE))
        lengths[i] = math.sqrt(lengths[i])
    highest = basis.powers[monomials - 1].sum()
    for k in range(1 + size, monomials):
        if not basis.is_driven[k] and basis.powers[k].sum() == highest:
            continue  # No other function is made from it.
        axis = 0
        while basis.powers[k, axis] == 0:
            axis += 1
        row = table[k]
        lower = table[basis.lowered[k, axis]]
        along = table[1 + axis]
        for i in range(count):
            row[i] = lower[i] * along[i] * taming[i]
    for k in range(len(basis.radii) * size):
        row = table[monomials + k]
        along = table[1 + k % size]
        radius = basis.radii[k // size]
        for i in range(count):
            row[i] = along[i] * bump_root(lengths[i], radius) ** 4


@inline
def bump_root(length: float, radius: float) -> float:
    """1 − u², or 0 outside the bump."""
    return max(1 - ((length - radius) * (1 / BAND_REACH)) ** 2, 0.0)

"""The correction that gives a score the moments of the true one.

For every smooth φ, the true score obeys ∫ f F φ = −∫ f ∇φ, and the particles can evaluate both
sides with no blob. The nearest score that obeys it for each monomial φ_k of the whitened x is

    F_i − Σ_k (G⁻¹ r)_k φ_k(x_i),    G = Σ_i w_i φ φᵀ,    r_k = Σ_i w_i (F_i φ_k + ∇φ_k)

A monomial of degree p ≥ 1 has the factor s^(p − 1), with s = (1 + |x|²/25)^(−1/2). It then grows
only linearly, which keeps far particles tame.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.score.frame import weighted_mean, weighted_sum
from pdlandau.compiled.jit import inline, kernel
from pdlandau.compiled.workspace import scratch, zeros
from pdlandau.parallel.team import Team

TAMING_SQUARE = 25.0  # The |x|² beyond which a monomial grows only linearly.
RIDGE = 1e-10  # Of G's diagonal, for particles on which some polynomial vanishes.
_TILE = 136  # Particles whose monomials stay in the cache. Such rows do not compete for its sets.
_SPARE_ROWS = 5  # Of a tile, after the monomials: s, w, and the components of a force.


class _Monomials(NamedTuple):
    """In ascending degree: the constant, then x, y and z, then the rest."""

    powers: Integers  # (monomials, d)
    lowered: Integers  # (monomials, d): the monomial with one power less of that axis.
    # (group, monomials): each symmetry turns a monomial into this one, with this sign.
    images: Integers
    signs: Floats


@functools.lru_cache(maxsize=64)
def _monomials(degree: int, dimension: int, group: bytes) -> _Monomials:
    """``group`` holds the matrices of the symmetry, each of which exchanges and reverses axes."""
    candidates = itertools.product(range(degree, -1, -1), repeat=dimension)
    listed = sorted((each for each in candidates if sum(each) <= degree), key=sum)
    powers = np.array(listed)

    def numbers(wanted: Integers) -> list[int]:
        return [listed.index(tuple(each)) for each in wanted.tolist()]

    steps = np.eye(dimension, dtype=np.int64)
    lowered = np.column_stack([numbers(np.maximum(powers - step, 0)) for step in steps])
    matrices = np.frombuffer(group).reshape(-1, dimension, dimension)
    images = [numbers(powers @ np.abs(matrix).astype(np.int64)) for matrix in matrices]
    signs = [(matrix.sum(axis=1) ** powers).prod(axis=1) for matrix in matrices]
    return _Monomials(powers, lowered, np.array(images), np.array(signs))


@inline
def _tabulate(table: Floats, count: int, basis: _Monomials) -> None:
    """From the rows x of a tile, fill in its other monomials, and s after them."""
    monomials, size = basis.powers.shape
    taming = table[monomials]
    for i in range(count):
        table[0, i] = 1.0
        taming[i] = 1.0
    for axis in range(size):
        for i in range(count):
            taming[i] += table[1 + axis, i] ** 2 * (1 / TAMING_SQUARE)
    for i in range(count):
        taming[i] = 1 / math.sqrt(taming[i])
    for k in range(1 + size, monomials):
        axis = 0
        while basis.powers[k, axis] == 0:
            axis += 1
        row = table[k]
        lower = table[basis.lowered[k, axis]]
        along = table[1 + axis]
        for i in range(count):
            row[i] = lower[i] * along[i] * taming[i]


@inline
def _add_tile(table: Floats, count: int, basis: _Monomials, sums: Floats) -> None:
    """Add a tile's part of G's lower triangle and of r. Its forces hold F, and are overwritten.

    ∇φ_k has a part from the monomial, and the part −(p − 1) s² x φ_k/25 from its factor.
    """
    monomials, size = basis.powers.shape
    taming = table[monomials, :count]
    weights = table[monomials + 1, :count]
    forces = table[monomials + 2 :]
    degree = 1
    for k in range(monomials):
        row = table[k]
        for lower in range(k + 1):
            sums[k, lower] += weighted_sum(weights, row, table[lower])
        if basis.powers[k].sum() > degree:
            degree += 1
            for axis in range(size):
                for i in range(count):
                    forces[axis, i] -= taming[i] ** 2 * table[1 + axis, i] * (1 / TAMING_SQUARE)
        for axis in range(size):
            total = weighted_sum(weights, row, forces[axis])
            power = basis.powers[k, axis]
            if power and degree == 1:
                total += weighted_mean(weights, table[0])
            elif power:
                total += power * weighted_sum(weights, taming, table[basis.lowered[k, axis]])
            sums[k, monomials + axis] += total


@kernel
def _accumulate(
    points: Floats,
    weights: Floats,
    scores: Floats,
    edges: Integers,
    basis: _Monomials,
    table: Floats,
    sums: Floats,
) -> None:
    """Add to sums = [G, r] the first particle of each orbit, with the weight of the whole orbit."""
    monomials, size = basis.powers.shape
    for first in range(0, len(edges) - 1, _TILE):
        count = min(_TILE, len(edges) - 1 - first)
        for i in range(count):
            particle = edges[first + i]
            table[monomials + 1, i] = weights[particle] * (edges[first + i + 1] - particle)
            for axis in range(size):
                table[1 + axis, i] = points[axis, particle]
                table[monomials + 2 + axis, i] = scores[axis, particle]
        _tabulate(table, count, basis)
        _add_tile(table, count, basis, sums)


@kernel
def _average_over_group(sums: Floats, basis: _Monomials, out: Floats) -> None:
    """From [G, r] of one particle an orbit, those of all particles."""
    monomials, size = basis.powers.shape
    for element in range(len(basis.images)):
        images = basis.images[element]
        signs = basis.signs[element]
        for k in range(monomials):
            share = signs[k] / len(basis.images)
            for lower in range(k + 1):
                entry = sums[max(images[k], images[lower]), min(images[k], images[lower])]
                out[k, lower] += share * signs[lower] * entry
            for axis in range(size):  # A component of F turns as that of x does.
                entry = sums[images[k], monomials + images[1 + axis] - 1]
                out[k, monomials + axis] += share * signs[1 + axis] * entry


@kernel
def _solve(system: Floats) -> None:
    """Turn [G, r] into [Cholesky's factor of G, G⁻¹ r]."""
    monomials, columns = system.shape
    for k in range(monomials):
        system[k, k] *= 1 + RIDGE
        for lower in range(k + 1):
            rest = system[k, lower]
            for m in range(lower):
                rest -= system[k, m] * system[lower, m]
            if lower < k:
                system[k, lower] = rest / system[lower, lower]
            else:  # A monomial that vanishes on all particles gets no coefficient.
                system[k, k] = math.sqrt(rest) if rest > 0 else math.inf
    for column in range(monomials, columns):
        for k in range(monomials):
            for m in range(k):
                system[k, column] -= system[k, m] * system[m, column]
            system[k, column] /= system[k, k]
        for k in range(monomials - 1, -1, -1):
            for m in range(k + 1, monomials):
                system[k, column] -= system[m, k] * system[m, column]
            system[k, column] /= system[k, k]


@kernel
def _subtract(
    points: Floats, system: Floats, basis: _Monomials, table: Floats, scores: Floats
) -> None:
    monomials, size = basis.powers.shape
    for first in range(0, points.shape[1], _TILE):
        count = min(_TILE, points.shape[1] - first)
        for axis in range(size):
            source = points[axis, first : first + count]
            for i in range(count):
                table[1 + axis, i] = source[i]
        _tabulate(table, count, basis)
        for axis in range(size):
            target = scores[axis, first : first + count]
            for k in range(monomials):
                coefficient = system[k, monomials + axis]
                if coefficient:  # A symmetry leaves few.
                    row = table[k]
                    for i in range(count):
                        target[i] -= coefficient * row[i]


def correct_score(
    points: Floats,
    weights: Floats,
    scores: Floats,
    degree: int,
    edges: Integers,
    group: Floats,
    team: Team,
) -> float:
    """Correct the (d, N) scores of whitened points in place. Return the ‖S + I‖² that they had.

    The points are in the order of their orbits, which have these edges under the (·, d, d) group.
    """
    dimension = len(points)
    basis = _monomials(degree, dimension, group.tobytes())
    monomials = len(basis.powers)
    table = scratch("monomials", (monomials + _SPARE_ROWS, _TILE))
    sums, system = zeros("score moments", (2, monomials, monomials + dimension))
    start, stop = team.share(len(edges) - 1)
    _accumulate(points, weights, scores, edges[start : stop + 1], basis, table, sums)
    _average_over_group(team.add_up(sums), basis, system)
    defect = system[1 : 1 + dimension, monomials:].ravel()
    _solve(system)
    _subtract(points, system, basis, table, scores)
    return float(defect @ defect)

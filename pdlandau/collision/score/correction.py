"""The correction that gives a score the moments of the true one.

For every smooth φ, the true score obeys ∫ f F φ = −∫ f ∇φ, and the particles can evaluate both
sides with no blob. The nearest score that obeys it for each function φ_k of a ``Basis`` is

    F_i − Σ_k (G⁻¹ r)_k φ_k(x_i),    G = Σ_i w_i φ φᵀ,    r_k = Σ_i w_i (F_i φ_k + ∇φ_k)
"""

import math
from typing import NamedTuple

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.score.basis import (
    BAND_REACH,
    TAMING_SQUARE,
    Basis,
    bump_root,
    make_basis,
    tabulate,
)
from pdlandau.collision.score.frame import weighted_mean, weighted_sum
from pdlandau.compiled.jit import inline, kernel
from pdlandau.compiled.workspace import scratch, zeros
from pdlandau.parallel.team import Team

RIDGE = 1e-10  # Of G's diagonal, for particles on which some polynomial vanishes.
BAND_RIDGE = 1e-8  # Added to a band's, which so fades out as its last particles leave it.
_TILE = 104  # Particles whose functions stay in the cache. Such rows do not compete for its sets.


class _Tile(NamedTuple):
    """Rows over some particles."""

    values: Floats  # Of each function.
    forces: Floats  # (d, ·)
    weights: Floats
    taming: Floats
    lengths: Floats
    work: Floats


@inline
def _add_products(tile: _Tile, count: int, basis: Basis, sums: Floats) -> None:
    """Add a tile's part of G's lower triangle, and of Σ w F φ."""
    functions = len(tile.values)
    weighted = tile.work[:count]
    for k in range(functions):
        row = tile.values[k]
        for i in range(count):
            weighted[i] = tile.weights[i] * row[i]
        for lower in range(k + 1):
            if basis.parities[lower] == basis.parities[k]:
                sums[k, lower] += weighted_mean(weighted, tile.values[lower])
        for axis in range(len(tile.forces)):
            if basis.parities[1 + axis] == basis.parities[k]:
                sums[k, functions + axis] += weighted_mean(weighted, tile.forces[axis])


@inline
def _add_monomial_gradients(tile: _Tile, count: int, basis: Basis, out: Floats) -> None:
    """Σ w ∇φ. One part is from the monomial, and −(p − 1) s² x φ/25 is from its factor."""
    monomials, size = basis.powers.shape
    weights = tile.weights[:count]
    for axis in range(size):
        along = tile.values[1 + axis]
        pulls = tile.work[:count]
        for i in range(count):
            pulls[i] = weights[i] * tile.taming[i] ** 2 * along[i] * (1 / TAMING_SQUARE)
        out[1 + axis, axis] += weighted_mean(weights, tile.values[0])
        for k in range(1 + size, monomials):
            if basis.parities[1 + axis] == basis.parities[k]:
                lower = tile.values[basis.lowered[k, axis]]
                out[k, axis] += basis.powers[k, axis] * weighted_sum(weights, tile.taming, lower)
                out[k, axis] -= (basis.powers[k].sum() - 1) * weighted_mean(pulls, tile.values[k])


@inline
def _add_band_gradients(tile: _Tile, count: int, basis: Basis, out: Floats) -> None:
    """Σ w ∇(x_a b) = Σ w (b e_a + x_a x b′/|x|). No bump reaches in to |x| = 1."""
    monomials, size = basis.powers.shape
    work = tile.work[:count]
    for bump, radius in enumerate(basis.radii):
        for i in range(count):
            work[i] = bump_root(tile.lengths[i], radius) ** 4
        height = weighted_mean(work, tile.weights)
        for i in range(count):
            length = max(tile.lengths[i], 1.0)
            slope = 8 / BAND_REACH**2 * bump_root(length, radius) ** 3 * (radius - length)
            work[i] = tile.weights[i] * slope / length
        for a in range(size):
            k = monomials + size * bump + a
            out[k, a] += height
            for axis in range(size):
                if basis.parities[1 + axis] == basis.parities[k]:
                    out[k, axis] += weighted_sum(work, tile.values[1 + a], tile.values[1 + axis])


@kernel
def _accumulate(
    points: Floats,
    weights: Floats,
    scores: Floats,
    edges: Integers,
    basis: Basis,
    tile: _Tile,
    sums: Floats,
) -> None:
    """Add to sums = [G, r] the first particle of each orbit, with the weight of the whole orbit."""
    gradients = sums[:, len(sums) :]
    for first in range(0, len(edges) - 1, _TILE):
        count = min(_TILE, len(edges) - 1 - first)
        for i in range(count):
            particle = edges[first + i]
            tile.weights[i] = weights[particle] * (edges[first + i + 1] - particle)
            for axis in range(len(points)):
                tile.values[1 + axis, i] = points[axis, particle]
                tile.forces[axis, i] = scores[axis, particle]
        tabulate(basis, count, tile.values, tile.taming, tile.lengths)
        _add_products(tile, count, basis, sums)
        _add_monomial_gradients(tile, count, basis, gradients)
        _add_band_gradients(tile, count, basis, gradients)


@kernel
def _average_over_exchange(sums: Floats, basis: Basis, out: Floats) -> None:
    """From [G, r] of one particle an orbit, those of all particles."""
    functions, columns = sums.shape
    images = basis.images
    signs = basis.signs
    for k in range(functions):
        for lower in range(k + 1):
            image = sums[max(images[k], images[lower]), min(images[k], images[lower])]
            out[k, lower] = (sums[k, lower] + signs[k] * signs[lower] * image) / 2
        for axis in range(columns - functions):  # A component of F turns as that of x does.
            image = signs[k] * signs[1 + axis] * sums[images[k], functions + images[1 + axis] - 1]
            out[k, functions + axis] = (sums[k, functions + axis] + image) / 2


@kernel
def _solve(system: Floats, basis: Basis) -> None:
    """Turn [G, r] into [Cholesky's factor of G, G⁻¹ r]."""
    functions, columns = system.shape
    for k in range(functions):
        row = system[k]
        for lower in range(k):
            if basis.parities[lower] == basis.parities[k]:
                rest = row[lower] - weighted_mean(row[:lower], system[lower])
                row[lower] = rest / system[lower, lower]
        ridge = RIDGE * row[k] + BAND_RIDGE * (k >= len(basis.powers))
        rest = row[k] + ridge - weighted_mean(row[:k], row)
        row[k] = math.sqrt(rest) if rest > 0 else math.inf  # Then it gets no coefficient.
    for column in range(functions, columns):
        for k in range(functions):
            system[k, column] /= system[k, k]
            for later in range(k + 1, functions):
                system[later, column] -= system[later, k] * system[k, column]
        for k in range(functions - 1, -1, -1):
            system[k, column] /= system[k, k]
            for earlier in range(k):
                system[earlier, column] -= system[k, earlier] * system[k, column]


@kernel
def _subtract(points: Floats, system: Floats, basis: Basis, tile: _Tile, scores: Floats) -> None:
    size, total = points.shape
    for first in range(0, total, _TILE):
        count = min(_TILE, total - first)
        for axis in range(size):
            source = points[axis, first : first + count]
            for i in range(count):
                tile.values[1 + axis, i] = source[i]
        tabulate(basis, count, tile.values, tile.taming, tile.lengths)
        for axis in range(size):
            target = scores[axis, first : first + count]
            for k in range(len(system)):
                if basis.parities[1 + axis] == basis.parities[k]:
                    coefficient = system[k, len(system) + axis]
                    row = tile.values[k]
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
    basis = make_basis(degree, dimension, group.tobytes())
    functions = len(basis.parities)
    rows = scratch("basis values", (functions + dimension + 4, _TILE))
    tile = _Tile(rows[:functions], rows[functions:-4], *rows[-4:])
    sums, system = zeros("score moments", (2, functions, functions + dimension))
    start, stop = team.share(len(edges) - 1)
    _accumulate(points, weights, scores, edges[start : stop + 1], basis, tile, sums)
    _average_over_exchange(team.add_up(sums), basis, system)
    defect = system[1 : 1 + dimension, functions:].ravel()
    _solve(system, basis)
    _subtract(points, system, basis, tile, scores)
    return float(defect @ defect)

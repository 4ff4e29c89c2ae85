"""The correction that gives a score the moments of the true one.

For every smooth φ, the true score obeys ∫ f F φ = −∫ f ∇φ, and the particles can evaluate both
sides with no blob. The nearest score that obeys it for each function φ_k of a ``TrialFunctions`` is

    F_i − Σ_k (G⁻¹ r)_k φ_k(x_i),    G = Σ_i w_i φ φᵀ,    r_k = Σ_i w_i (F_i φ_k + ∇φ_k)

The bands of one bump b share a coefficient, so they push only along x, and obey the identity in
its trace. Few particles lie in a band, and a sideways push would turn their noise into scattering.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.score.basis import (
    BAND_REACH,
    TAMING_SQUARE,
    TrialFunctions,
    bump_root,
    make_basis,
    tabulate,
)
from pdlandau.collision.sums import weighted_mean, weighted_sum
from pdlandau.compiled.jit import inline, kernel
from pdlandau.compiled.workspace import scratch, zeros
from pdlandau.parallel.team import Team

# In standard deviations. A polynomial that is thinner than this across the cloud is damped, since
# one that nearly vanishes on all particles would get a huge coefficient, and stall the run.
RESOLUTION = 0.03
_TILE = 104  # Particles whose functions stay in the cache. Such rows do not compete for its sets.


class _Tile(NamedTuple):
    """Rows over some particles."""

    values: Floats  # Of each function.
    forces: Floats  # (d, ·)
    weights: Floats  # Of whole orbits.
    single_weights: Floats
    taming: Floats
    lengths: Floats
    work: Floats


@inline
def _add_products(tile: _Tile, count: int, basis: TrialFunctions, sums: Floats) -> None:
    """Add a tile's part of G's lower triangle, and of Σ w F φ."""
    functions = len(tile.values)
    weighted = tile.work[:count]
    highest = basis.powers[-1].sum()
    for k in range(functions):
        if not basis.is_driven[k] and basis.powers[k].sum() == highest:
            continue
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
def _add_monomial_gradients(tile: _Tile, count: int, basis: TrialFunctions, out: Floats) -> None:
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
def _add_band_sums(
    tile: _Tile, count: int, basis: TrialFunctions, out: Floats, masses: Floats
) -> None:
    """Σ w ∇·(x b), in equal parts for a bump's d bands. ``masses`` gets Σ w b and Σ w² b."""
    monomials, size = basis.powers.shape
    parts = tile.work[:count]
    for bump, radius in enumerate(basis.radii):
        for i in range(count):
            root = bump_root(tile.lengths[i], radius)
            slope = 8 / BAND_REACH**2 * root**3 * (radius - tile.lengths[i])
            parts[i] = root**4 + tile.lengths[i] * slope / size
        part = weighted_mean(parts, tile.weights)
        for axis in range(size):
            out[monomials + size * bump + axis, axis] += part
        for i in range(count):
            parts[i] = tile.weights[i] * bump_root(tile.lengths[i], radius) ** 4
        masses[bump, 0] += weighted_mean(parts, tile.values[0])
        masses[bump, 1] += weighted_mean(parts, tile.single_weights)


@kernel
def _accumulate(
    points: Floats,
    weights: Floats,
    scores: Floats,
    edges: Integers,
    basis: TrialFunctions,
    tile: _Tile,
    sums: Floats,
) -> None:
    """Add to each node's sums the first particle of each orbit, with the weight of the orbit.

    The sums are [G, r], and below them the bumps' masses.
    """
    functions = len(tile.values)
    for node in range(len(points)):
        gradients = sums[node, :, functions:]
        for first in range(0, len(edges) - 1, _TILE):
            count = min(_TILE, len(edges) - 1 - first)
            for i in range(count):
                particle = edges[first + i]
                tile.single_weights[i] = weights[particle]
                tile.weights[i] = weights[particle] * (edges[first + i + 1] - particle)
                for axis in range(len(tile.forces)):
                    tile.values[1 + axis, i] = points[node, axis, particle]
                    tile.forces[axis, i] = scores[node, axis, particle]
            tabulate(basis, count, tile.values, tile.taming, tile.lengths)
            _add_products(tile, count, basis, sums[node])
            _add_monomial_gradients(tile, count, basis, gradients)
            _add_band_sums(tile, count, basis, gradients, sums[node, functions:])


@inline
def _average_over_exchange(sums: Floats, basis: TrialFunctions, out: Floats) -> None:
    """From [G, r] of one particle an orbit, those of all particles."""
    functions, columns = out.shape
    images = basis.images
    signs = basis.signs
    for k in range(functions):
        for column in range(columns):
            out[k, column] = 0.0
    for k in range(functions):
        for lower in range(k + 1):
            if basis.parities[lower] != basis.parities[k]:
                continue
            image = sums[max(images[k], images[lower]), min(images[k], images[lower])]
            out[k, lower] = (sums[k, lower] + signs[k] * signs[lower] * image) / 2
            out[lower, k] = out[k, lower]
        for axis in range(columns - functions):  # A component of F turns as that of x does.
            image = signs[k] * signs[1 + axis] * sums[images[k], functions + images[1 + axis] - 1]
            out[k, functions + axis] = (sums[k, functions + axis] + image) / 2


@inline
def _regularize(system: Floats, basis: TrialFunctions) -> None:
    """Add about RESOLUTION² Σ w ∇φ·∇φᵀ to G, from its entries for the next lower monomials."""
    monomials, size = basis.powers.shape
    for k in range(monomials - 1, size, -1):  # Downwards, so that the lower ones are unchanged.
        for other in range(size + 1, monomials * basis.is_driven[k]):
            if basis.parities[other] != basis.parities[k]:
                continue
            for axis in range(size):
                powers = basis.powers[k, axis] * basis.powers[other, axis]
                lower = system[basis.lowered[k, axis], basis.lowered[other, axis]]
                system[k, other] += RESOLUTION**2 * powers * lower


@inline
def _eliminate(system: Floats, wanted: NDArray[np.bool_]) -> None:
    """Gauss–Jordan for the wanted ones of the first unknowns. Only later columns stay right."""
    for k in range(len(wanted)):
        if not wanted[k]:
            continue
        pivot_row = system[k, k + 1 :]
        scale = 1 / system[k, k] if system[k, k] > 0 else 0.0
        for column in range(len(pivot_row)):
            pivot_row[column] *= scale
        for other in range(len(system)):
            factor = system[other, k]
            if other != k and factor != 0:
                row = system[other, k + 1 :]
                for column in range(len(row)):
                    row[column] -= factor * pivot_row[column]


@inline
def _solve(system: Floats, masses: Floats, basis: TrialFunctions, radial: Floats) -> None:
    """Turn the r of [G, r] into the coefficients. ``radial`` is room for the bumps' system."""
    monomials, size = basis.powers.shape
    functions = len(system)
    bumps = len(radial)
    _regularize(system, basis)
    _eliminate(system, basis.is_driven[:monomials])
    radial[:] = 0.0
    for band in range(functions - monomials):
        for column in range(bumps + 1):  # r comes after the last bump.
            entry = system[monomials + band, monomials + size * column + band % size]
            radial[band // size, column] += entry
    for bump, radius in enumerate(basis.radii):
        if masses[bump, 0] > 0:  # One typical particle more damps a band that holds only a few.
            radial[bump, bump] += radius**2 * masses[bump, 1] / masses[bump, 0]
    _eliminate(radial, basis.is_driven[monomials : monomials + bumps])  # Every band is driven.
    system[monomials:, functions:] = 0.0
    for band in range(functions - monomials):
        coefficient = radial[band // size, bumps]
        column = functions + band % size
        system[monomials + band, column] = coefficient
        for k in range(monomials):
            system[k, column] -= coefficient * system[k, monomials + band]


@inline
def _subtract(
    points: Floats, system: Floats, basis: TrialFunctions, tile: _Tile, scores: Floats
) -> None:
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
                coefficient = system[k, len(system) + axis]
                if coefficient != 0:
                    row = tile.values[k]
                    for i in range(count):
                        target[i] -= coefficient * row[i]


@kernel
def _apply(
    points: Floats,
    sums: Floats,
    basis: TrialFunctions,
    tile: _Tile,
    rooms: tuple[Floats, Floats],
    scores: Floats,
    defects: Floats,
) -> None:
    """Solve each node's system, and correct its scores. ``defects`` get ‖S + I‖², which is in r."""
    system, radial = rooms
    nodes, size, _ = points.shape
    functions = len(system)
    for node in range(nodes):
        _average_over_exchange(sums[node], basis, system)
        for a, b in np.ndindex(size, size):
            defects[node] += system[1 + a, functions + b] ** 2
        _solve(system, sums[node, functions:], basis, radial)
        _subtract(points[node], system, basis, tile, scores[node])


def correct_score(
    points: Floats,
    weights: Floats,
    scores: Floats,
    degree: int,
    edges: Integers,
    group: Floats,
    team: Team,
) -> Floats:
    """Correct the (nodes, d, N) scores of whitened points in place. Return their former ‖S + I‖².

    The points are in the order of their orbits, which have these edges under the (·, d, d) group.
    """
    nodes, dimension, _ = points.shape
    basis = make_basis(degree, dimension, group.tobytes())
    functions = len(basis.parities)
    bumps = len(basis.radii)
    rows = scratch("basis values", (functions + dimension + 5, _TILE))
    tile = _Tile(rows[:functions], rows[functions:-5], *rows[-5:])
    sums = zeros("score moments", (nodes, functions + bumps, functions + dimension))
    start, stop = team.share(len(edges) - 1)
    _accumulate(points, weights, scores, edges[start : stop + 1], basis, tile, sums)
    rooms = (np.empty((functions, functions + dimension)), np.empty((bumps, bumps + 1)))
    defects = np.zeros(nodes)
    _apply(points, team.add_up(sums), basis, tile, rooms, scores, defects)
    return defects

"""Spreading onto a mesh, and gathering from it, with B-splines of one or two vectors' width.

Positions are in mesh spacings and not negative. A particle at x touches the ``order`` points
from ⌊x⌋ − corner on, along each axis. A mesh is (n₀, fields, n₁, n₂), with n₁ = 1 in 2V.

A particle's weight at mesh point m is W_m(x) = Π_axes B(x − m), with B the B-spline of that
order. The weights add up to 1, so spreading conserves charge. Gathering is its transpose.

The kernels see a stencil as planes of rows, with each row along the last axis, in vectors.
In 2V there is one plane, and the rows are stacked along the first axis.
"""

import functools
from fractions import Fraction
from math import comb, factorial

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.compiled import native, simd
from pdlandau.compiled.jit import Static, inline, kernel, static
from pdlandau.compiled.simd import LANES, Pointer, Vector
from pdlandau.compiled.workspace import aligned_zeros

# A stack buffer holds a particle's weights: axis k from k · _AXIS on, and the last from _LAST on.
_AXIS = 2 * LANES  # The highest order.
_LAST = 2 * _AXIS
# The two halves of the table of pieces.
_VALUES = 0
_SLOPES = 1


@functools.cache
def _piece_table(order: int) -> Floats:
    """Entry [0, p, k] is the coefficient of tᵖ in the weight of point k; [1] is its derivative.

    t is the fractional position less ½. The table expands, in exact fractions, the formula
    B(x) = Σ_{knot < x} (−1)^knot C(order, knot) (x − knot)^degree / degree!  at x = centre + t.
    """
    table = aligned_zeros((2, order, order))
    degree = order - 1
    for point in range(order):
        centre = degree - point + Fraction(1, 2)
        for power in range(order):
            terms = (
                (-1) ** knot * comb(order, knot) * (centre - knot) ** (degree - power)
                for knot in range(order - point)
            )
            table[_VALUES, power, point] = sum(terms) * comb(degree, power) / factorial(degree)
    table[_SLOPES, :-1] = table[_VALUES, 1:] * np.arange(1, order)[:, None]
    return table


@functools.cache
def _shifted_table(order: int) -> Floats:
    """Entry [s] is the table of weights moved s points on, in rows one register longer."""
    table = aligned_zeros((native.WIDTH, order, order + native.WIDTH))
    for shift in range(native.WIDTH):
        table[shift, :, shift : shift + order] = _piece_table(order)[_VALUES]
    return table


@inline
def _offset(position: float) -> float:
    """The t of the table of pieces, from −½ to ½."""
    return position - np.floor(position) - 0.5


@inline
def _horner(table: Floats, first: int, step: int, terms: int, offset: float) -> Vector:
    """Σ_p c_p offsetᵖ, where the vector c_p starts at entry first + p · step of the table."""
    value = native.load(table, first + (terms - 1) * step)
    for k in range(2, terms + 1):
        value = value * offset + native.load(table, first + (terms - k) * step)
    return value


@inline
def _fill_weights(
    positions: Floats,
    i: int,
    table: Floats,
    derivative: int,
    dimension: Static,
    order: Static,
    out: Pointer,
) -> None:
    """Write particle i's weights along each axis, or their slopes, to a stack buffer."""
    width = len(order)
    base = derivative * width * width
    terms = width - derivative
    for axis in range(len(dimension)):
        offset = _offset(positions[axis, i])
        slot = _LAST if axis == len(dimension) - 1 else axis * _AXIS
        for lane in range(0, width, native.WIDTH):
            simd.store(out, slot + lane, _horner(table, base + lane, width, terms, offset))


@inline
def _first_point(
    positions: Floats, i: int, corner: Integers, mesh: Floats, dimension: Static
) -> int:
    """The flat index, in the first field, of the lowest mesh point that particle i touches."""
    last = len(dimension) - 1
    row = (int(positions[0, i]) - corner[0]) * mesh.shape[1] * mesh.shape[2]
    if last == 2:
        row += int(positions[1, i]) - corner[1]
    return row * mesh.shape[3] + int(positions[last, i]) - corner[last]


@kernel
def _spread(
    positions: Floats,
    charges: Floats,
    start: int,
    stop: int,
    corner: Integers,
    mesh: Floats,
    table: Floats,
    shifted: Floats,
    dimension: Static,
    order: Static,
) -> None:
    """mesh[f, m] += Σ_i charges[f, i] W_m(x_i), over the particles start..stop.

    ``positions`` is (d, N) and ``charges`` is (fields, N). Each field's total is conserved.
    """
    width = len(order)
    solid = len(dimension) == 3
    field_step = mesh.shape[2] * mesh.shape[3]
    plane_step = mesh.shape[1] * field_step
    row_step = mesh.shape[3] if solid else plane_step
    row_slot = _AXIS if solid else 0
    # The table's size is the order, but not a constant, which would unroll into too much code.
    planes = table.shape[1] if solid else 1
    stored_width = width + native.WIDTH
    weights = simd.stack_buffer()
    for i in range(start, stop):
        _fill_weights(positions, i, table, _VALUES, dimension, order, weights)
        first = _first_point(positions, i, corner, mesh, dimension)
        # Stores are aligned, at the price of one more vector a row: the processor stalls on a
        # load that partly overlaps a recent store, and neighbours' stencils always would.
        shift = first & (native.WIDTH - 1)
        offset = _offset(positions[len(dimension) - 1, i])
        shifted_start = shift * width * stored_width
        for lane in range(0, stored_width, native.WIDTH):
            piece = _horner(shifted, shifted_start + lane, stored_width, width, offset)
            simd.store(weights, _LAST + lane, piece)
        for field in range(mesh.shape[1]):
            for plane in range(planes):
                charge = charges[field, i] * (weights[plane] if solid else 1.0)
                at = first - shift + field * field_step + plane * plane_step
                for row in range(width):
                    weight = charge * weights[row_slot + row]
                    for lane in range(0, stored_width, native.WIDTH):
                        line = native.load(weights, _LAST + lane)
                        simd.store(mesh, at + lane, native.load(mesh, at + lane) + weight * line)
                    at += row_step


@kernel
def _gather(
    positions: Floats,
    start: int,
    stop: int,
    corner: Integers,
    mesh: Floats,
    out: Floats,
    table: Floats,
    dimension: Static,
    order: Static,
    outputs: Static,
) -> None:
    """out[f, i] = Σ_m mesh[f, m] W_m(x_i), for the particles start..stop of (d, N) positions.

    If ``outputs`` is more than 1, the mesh has one field, and out[1:] is its gradient
    Σ_m mesh[0, m] ∇W_m(x_i), per mesh spacing.
    """
    width = len(order)
    solid = len(dimension) == 3
    with_gradient = len(outputs) > 1
    field_step = mesh.shape[2] * mesh.shape[3]
    plane_step = mesh.shape[1] * field_step
    row_step = mesh.shape[3] if solid else plane_step
    row_slot = _AXIS if solid else 0
    # The table's size is the order, but not a constant, which would unroll into too much code.
    planes = table.shape[1] if solid else 1
    weights = simd.stack_buffer()
    slopes = simd.stack_buffer()
    zero = simd.splat(0.0)
    for i in range(start, stop):
        _fill_weights(positions, i, table, _VALUES, dimension, order, weights)
        if with_gradient:
            _fill_weights(positions, i, table, _SLOPES, dimension, order, slopes)
        first = _first_point(positions, i, corner, mesh, dimension)
        for field in range(mesh.shape[1]):
            value = across_planes = across_rows = along_rows = zero
            for plane in range(planes):
                for lane in range(0, width, LANES):
                    at = first + field * field_step + plane * plane_step + lane
                    line = line_slope = zero
                    for row in range(width):
                        values = simd.load(mesh, at + row * row_step)
                        line += weights[row_slot + row] * values
                        if with_gradient:
                            line_slope += slopes[row_slot + row] * values
                    height = weights[plane] if solid else 1.0
                    last = simd.load(weights, _LAST + lane)
                    value += line * (height * last)
                    if with_gradient:
                        across_rows += line_slope * (height * last)
                        along_rows += line * (height * simd.load(slopes, _LAST + lane))
                        if solid:
                            across_planes += line * (slopes[plane] * last)
            out[field, i] = simd.total(value)
            if with_gradient:
                if solid:
                    out[1, i] = simd.total(across_planes)
                out[len(dimension) - 1, i] = simd.total(across_rows)
                out[len(dimension), i] = simd.total(along_rows)


def mesh_shape(extent: list[int], fields: int) -> tuple[int, int, int, int]:
    """The shape of a mesh that has ``extent`` points along each axis."""
    middle = extent[1] if len(extent) == 3 else 1
    return extent[0], fields, middle, extent[-1]


def spread(
    positions: Floats,
    charges: Floats,
    start: int,
    stop: int,
    corner: Integers,
    mesh: Floats,
    order: int,
) -> None:
    """Add the (fields, N) charges of particles start..stop to a padded ``workspace`` mesh."""
    _spread(
        positions,
        charges,
        start,
        stop,
        corner,
        mesh,
        _piece_table(order),
        _shifted_table(order),
        static(len(corner)),
        static(order),
    )


def gather(
    positions: Floats,
    start: int,
    stop: int,
    corner: Integers,
    mesh: Floats,
    order: int,
    out: Floats,
    *,
    gradient: bool = False,
) -> None:
    """Interpolate each field into a row of ``out``; or one field, followed by its gradient."""
    _gather(
        positions,
        start,
        stop,
        corner,
        mesh,
        out,
        _piece_table(order),
        static(len(corner)),
        static(order),
        static(2 if gradient else 1),
    )

"""Spreading onto a mesh, and gathering from it, with B-splines of one or two vectors' width.

Positions are in mesh spacings and not negative. A particle at x touches the ``order`` points
from ⌊x⌋ − corner on, along each axis. A mesh is (n₀, fields, n₁, n₂), with n₁ = 1 in 2V.
"""

import functools
from fractions import Fraction
from math import comb, factorial

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.compiled import simd
from pdlandau.compiled.jit import Static, inline, kernel, static
from pdlandau.compiled.simd import LANES, Pointer, Vector
from pdlandau.compiled.workspace import aligned_zeros

_AXIS = 2 * LANES  # Room for one axis's weights in a stack buffer.
_LAST = 2 * _AXIS


@functools.cache
def _piece_table(order: int) -> Floats:
    """Entry [0, p, k] is the coefficient of tᵖ in the weight of point k; [1] is its derivative.

    t is the fractional position less ½.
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
            table[0, power, point] = sum(terms) * comb(degree, power) / factorial(degree)
    table[1, :-1] = table[0, 1:] * np.arange(1, order)[:, None]
    return table


@functools.cache
def _shifted_table(order: int) -> Floats:
    """Entry [s] is the table of weights moved s points on, in rows one vector longer."""
    table = aligned_zeros((LANES, order, order + LANES))
    for shift in range(LANES):
        table[shift, :, shift : shift + order] = _piece_table(order)[0]
    return table


@inline
def _offset(position: float) -> float:
    return position - np.floor(position) - 0.5


@inline
def _horner(table: Floats, first: int, step: int, terms: int, offset: float) -> Vector:
    value = simd.load(table, first + (terms - 1) * step)
    for k in range(2, terms + 1):
        value = value * offset + simd.load(table, first + (terms - k) * step)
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
    width = len(order)
    base = derivative * width * width
    for axis in range(len(dimension)):
        offset = _offset(positions[axis, i])
        slot = _LAST if axis == len(dimension) - 1 else axis * _AXIS
        for lane in range(0, width, LANES):
            simd.store(
                out, slot + lane, _horner(table, base + lane, width, width - derivative, offset)
            )


@inline
def _first_point(
    positions: Floats, i: int, corner: Integers, mesh: Floats, dimension: Static
) -> int:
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
    width, solid = len(order), len(dimension) == 3
    field_step = mesh.shape[2] * mesh.shape[3]
    plane_step = mesh.shape[1] * field_step
    row_step = mesh.shape[3] if solid else plane_step
    planes = (
        table.shape[1] if solid else 1
    )  # Not a constant, which would unroll into too much code.
    weights = simd.stack_buffer()
    for i in range(start, stop):
        _fill_weights(positions, i, table, 0, dimension, order, weights)
        first = _first_point(positions, i, corner, mesh, dimension)
        # Stores are aligned, at the price of one more vector a row: the processor stalls on a
        # load that partly overlaps a recent store, and neighbours' stencils always would.
        shift, offset = first & (LANES - 1), _offset(positions[len(dimension) - 1, i])
        for lane in range(0, width + LANES, LANES):
            piece = _horner(
                shifted, shift * width * (width + LANES) + lane, width + LANES, width, offset
            )
            simd.store(weights, _LAST + lane, piece)
        for field in range(mesh.shape[1]):
            for plane in range(planes):
                charge = charges[field, i] * (weights[plane] if solid else 1.0)
                at = first - shift + field * field_step + plane * plane_step
                for row in range(width):
                    weight = charge * weights[row + (_AXIS if solid else 0)]
                    for lane in range(0, width + LANES, LANES):
                        line = simd.load(weights, _LAST + lane)
                        simd.store(mesh, at + lane, simd.load(mesh, at + lane) + weight * line)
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
    width, solid, with_gradient = len(order), len(dimension) == 3, len(outputs) > 1
    field_step = mesh.shape[2] * mesh.shape[3]
    plane_step = mesh.shape[1] * field_step
    row_step = mesh.shape[3] if solid else plane_step
    planes = (
        table.shape[1] if solid else 1
    )  # Not a constant, which would unroll into too much code.
    weights, slopes = simd.stack_buffer(), simd.stack_buffer()
    zero = simd.splat(0.0)
    for i in range(start, stop):
        _fill_weights(positions, i, table, 0, dimension, order, weights)
        if with_gradient:
            _fill_weights(positions, i, table, 1, dimension, order, slopes)
        first = _first_point(positions, i, corner, mesh, dimension)
        for field in range(mesh.shape[1]):
            value = across_planes = across_rows = along_rows = zero
            for plane in range(planes):
                for lane in range(0, width, LANES):
                    at = first + field * field_step + plane * plane_step + lane
                    line = line_slope = zero
                    for row in range(width):
                        values = simd.load(mesh, at + row * row_step)
                        line += weights[row + (_AXIS if solid else 0)] * values
                        if with_gradient:
                            line_slope += slopes[row + (_AXIS if solid else 0)] * values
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
    return extent[0], fields, extent[1] if len(extent) == 3 else 1, extent[-1]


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
        static(1 + gradient),
    )

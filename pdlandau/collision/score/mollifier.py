"""Sums of Gaussian blobs and their gradients at the particles, in time linear in N.

On a mesh, ψ is three convolutions: a B-spline that spreads, a filter, and a B-spline that
gathers. The gradient comes from the spline's derivative, so the score is the exact gradient of
the entropy that the same mesh gives.
"""

import math

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.mesh import splines
from pdlandau.collision.mesh.ordering import bounding_box, coarse_order, put_columns, take_columns
from pdlandau.collision.score import blur
from pdlandau.collision.score.patches import (
    ON_MESH,
    SOURCE_START,
    SOURCE_STOP,
    START,
    STOP,
    Prices,
    cover,
)
from pdlandau.collision.score.stencil import Stencil
from pdlandau.compiled import elementary, simd
from pdlandau.compiled.jit import Static, kernel, static
from pdlandau.compiled.simd import LANES
from pdlandau.compiled.workspace import padded, scratch, zeros
from pdlandau.parallel.team import Team

_LEAST_EXPONENT = -900.0  # Of 2. A blob below it counts as zero, well before it would underflow.


@kernel
def _direct_patches(
    points: Floats,
    charges: Floats,
    sources: Integers,
    table: Integers,
    epsilon: float,
    local: Floats,
    out: Floats,
    dimension: Static,
) -> None:
    """out[0, i] = Σ_j c_j ψ(v_i − v_j) and out[1:, i] is its gradient, by literal sums.

    i runs over each patch's targets, and j over its sources. ``points`` is (d, N), ``charges``
    is (N,), and ``out`` is (1 + d, N). ``local`` is work space for one patch's v_j and c_j.
    """
    size = len(dimension)
    stride = local.shape[1]
    peak = (2 * math.pi * epsilon) ** (-size / 2)
    zero = simd.splat(0.0)
    for patch in range(table.shape[0]):
        count = table[patch, SOURCE_STOP] - table[patch, SOURCE_START]
        for j in range(count + LANES - 1):  # The last vector is filled up with zero charges.
            source = sources[table[patch, SOURCE_START] + min(j, count - 1)]
            for axis in range(size):
                local[axis, j] = points[axis, source]
            local[size, j] = charges[source] if j < count else 0.0
        for i in range(table[patch, START], table[patch, STOP]):
            value = slope_x = slope_y = slope_z = zero
            for j in range(0, count, LANES):
                dx = simd.load(local, j) - points[0, i]
                dy = simd.load(local, stride + j) - points[1, i]
                dz = simd.load(local, 2 * stride + j) - points[2, i] if size == 3 else zero
                exponent = (dx * dx + dy * dy + dz * dz) * (-0.5 / math.log(2) / epsilon)
                blob = simd.where(exponent > _LEAST_EXPONENT, elementary.exp2(exponent, False), 0.0)
                blob *= simd.load(local, size * stride + j)
                value += blob
                slope_x += blob * dx
                slope_y += blob * dy
                slope_z += blob * dz
            out[0, i] = peak * simd.total(value)
            out[1, i] = peak / epsilon * simd.total(slope_x)
            out[2, i] = peak / epsilon * simd.total(slope_y)
            if size == 3:
                out[3, i] = peak / epsilon * simd.total(slope_z)


@kernel
def _select_sources(
    points: Floats,
    charges: Floats,
    sources: Integers,
    anchor: Floats,
    scale: float,
    cells: Integers,
    out: Floats,
    dimension: Static,
) -> int:
    """List the positions and charges of the sources in the cells cells[0]..cells[1].

    A column of the (d + 1, ·) ``out`` is (v − anchor) · scale, and then the charge. The result is
    the number of columns written.
    """
    count = 0
    size = len(dimension)
    for source in sources:
        j = np.uint64(source)
        near = True
        for axis in range(size):
            position = (points[axis, j] - anchor[axis]) * scale
            if position < cells[0, axis] or position >= cells[1, axis] + 1:
                near = False
                break
            out[axis, np.uint64(count)] = position
        if near:
            out[size, np.uint64(count)] = charges[j]
            count += 1
    return count


def anchor_below(lows: Floats, prices: Prices) -> Floats:
    """A mesh point out of a box's reach: a multiple of the spacing, however the work is cut."""
    lows = lows - prices.reach
    return np.asarray(np.minimum(np.floor(lows / prices.spacing) * prices.spacing, lows))


def read_blurred(
    mesh: Floats,
    corner: Integers,
    targets: Floats,
    stencil: Stencil,
    scale: float,
    heaviest: float,
    out: Floats,
) -> None:
    """Filter the spread charges in place, and write the value and the gradient at the targets.

    ``scale`` is 1/spacing. A logarithm is taken relative to the ``heaviest`` charge, so that the
    gradient loses no digits to a constant.
    """
    blur.blur(mesh, stencil.taps())
    factor = scale ** len(targets)
    if stencil.logarithmic:
        blur.take_logarithm(mesh, 1 / heaviest)
        blur.blur(mesh, stencil.taps())
        offset = math.log(factor * heaviest)
        factor = 1.0
    values = scratch("patch values", out.shape)
    splines.gather(targets, 0, targets.shape[1], corner, mesh, stencil.order, values, gradient=True)
    np.multiply(values[0], factor, out=out[0])
    np.multiply(values[1:], factor * scale, out=out[1:])
    if stencil.logarithmic:
        out[0] += offset


class Mollifier:
    """Evaluates ψ_ε ∗ Σ c_j δ(v − v_j) at the v_i; or, with a logarithmic stencil, ψ_ε ∗ its log.

    It works in a spatial order of its own: position k belongs to particle ``order[k]``.
    """

    def __init__(self, points: Floats, epsilon: float, stencil: Stencil, team: Team) -> None:
        self._epsilon = epsilon
        self._stencil = stencil
        self._team = team
        self.order = coarse_order(points)
        self._points = scratch("mollifier points", points.shape)
        take_columns(points, self.order, self._points)
        prices = stencil.prices(len(points), math.sqrt(epsilon))
        self._spacing = prices.spacing
        reordering, self._sources, self._table, lows = cover(self._points, prices)
        if reordering is not None:
            self.order = self.order[reordering]
            self._points = self._points.take(reordering, axis=1)
        self._anchors = anchor_below(lows, prices)

    @property
    def uses_mesh(self) -> bool:
        return bool(self._table[:, ON_MESH].any())

    def take(self, name: str, rows: Floats) -> Floats:
        """(k, N) rows in the mollifier's order."""
        out = scratch(name, rows.shape)
        take_columns(rows, self.order, out)
        return out

    def give_back(self, rows: Floats) -> Floats:
        """The reverse, from each rank's share of the rows."""
        self._team.complete(rows)
        out = np.empty(rows.shape)
        put_columns(rows, self.order, out)
        return out

    def evaluate(self, charges: Floats, out: Floats) -> None:
        """Write the value and the gradient to this rank's share of a (1 + d, N) array."""

        def block(start: int, stop: int) -> None:
            table = self._table.copy()
            table[:, START : STOP + 1] = np.clip(table[:, START : STOP + 1], start, stop)
            own = table[:, START] < table[:, STOP]
            on_mesh = table[:, ON_MESH] == 1
            if (own & ~on_mesh).any():
                self._sum_directly(table[own & ~on_mesh], charges, out)
            for patch in np.flatnonzero(own & on_mesh):
                self._sum_on_mesh(table[patch], self._anchors[patch], charges, out)

        self._team.in_blocks(len(charges), block)

    def _sum_directly(self, table: Integers, charges: Floats, out: Floats) -> None:
        dimension = len(self._points)
        most = int((table[:, SOURCE_STOP] - table[:, SOURCE_START]).max())
        local = scratch("patch sources", (dimension + 1, padded(most + LANES)))
        _direct_patches(
            self._points,
            charges,
            self._sources,
            table,
            self._epsilon,
            local,
            out,
            static(dimension),
        )
        if self._stencil.logarithmic:  # Each of these particles is alone, so this is ∫ ψ log(w ψ).
            alone = table[:, START]
            out[0, alone] = np.log(out[0, alone]) - dimension / 2

    def _sum_on_mesh(self, patch: Integers, anchor: Floats, charges: Floats, out: Floats) -> None:
        stencil = self._stencil
        dimension = len(anchor)
        scale = 1 / self._spacing
        own = slice(patch[START], patch[STOP])
        targets = scratch("patch targets", self._points[:, own].shape)
        np.subtract(self._points[:, own], anchor[:, None], out=targets)
        targets *= scale
        low, high = bounding_box(targets)
        cells = np.array([low - stencil.halo, high + stencil.halo], dtype=np.int64)
        nearby = self._sources[patch[SOURCE_START] : patch[SOURCE_STOP]]
        sources = scratch("patch sources", (dimension + 1, len(nearby)))
        count = _select_sources(
            self._points, charges, nearby, anchor, scale, cells, sources, static(dimension)
        )
        if count > targets.shape[1]:  # Some sources are not targets, and may lie outside.
            low, high = bounding_box(sources[:dimension, :count])

        tails = stencil.tails
        corner = np.maximum(low.astype(np.int64) - tails, cells[0])
        far_corner = np.minimum(high.astype(np.int64) + tails, cells[1])
        extent = (far_corner - corner + stencil.order).tolist()
        mesh = zeros("patch mesh", splines.mesh_shape([*extent[:-1], padded(extent[-1])], 1))
        splines.spread(sources, sources[dimension:], 0, count, corner, mesh, stencil.order)
        heaviest = sources[dimension, :count].max() if stencil.logarithmic else 1.0
        read_blurred(mesh, corner, targets, stencil, scale, heaviest, out[:, own])

"""The tensor rule: all products of the inputs' Gauss nodes, and of their polynomials.

Nodes and modes are numbered with the last input fastest. Transforms take one input at a time,
so no matrix of nodes × modes is formed.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.expansion import Batch, Expansion
from pdlandau.chaos.tail import tail


def along_inputs(matrices: Sequence[Floats], values: Floats) -> Floats:
    """Apply the Kronecker product of the matrices to the first axis."""
    shape = [matrix.shape[1] for matrix in matrices]
    rest = values.shape[1:]
    width = math.prod(rest)
    growth = [rows / columns for rows, columns in (matrix.shape for matrix in matrices)]
    # Matrices that shrink the array go first, so it never outgrows both its start and its end.
    for axis in sorted(range(len(shape)), key=growth.__getitem__):
        before = math.prod(shape[:axis])
        after = math.prod(shape[axis + 1 :]) * width
        values = matrices[axis] @ values.reshape(before, shape[axis], after)
        shape[axis] = len(matrices[axis])
    return values.reshape(math.prod(shape), *rest)


def _grid(axes: Sequence[Floats | Integers]) -> Floats:
    """The (K, axes) points of a tensor grid. With no axis there is one point."""
    points = list(itertools.product(*axes))
    return np.array(points, dtype=float).reshape(len(points), len(axes))


class TensorExpansion(Expansion):
    """With no input there is one mode and one node."""

    def __init__(self, bases: dict[str, Basis]) -> None:
        each = bases.values()
        degrees = _grid([np.arange(basis.order + 1) for basis in each]).astype(np.int64)
        super().__init__(bases, _grid([basis.nodes for basis in each]), degrees)
        self.weights = _grid([basis.weights for basis in each]).prod(axis=1)

    @functools.cached_property
    def interpolating(self) -> Expansion:
        if self.is_collocation:
            return self
        bases = (Basis(basis.distribution, basis.size - 1, basis.size) for basis in self.bases)
        return TensorExpansion(dict(zip(self.names, bases, strict=True)))

    def batches(self, most: int) -> Iterator[Batch]:
        """Cover the nodes, in order, with boxes of at most ``most`` nodes."""
        sizes = [basis.size for basis in self.bases]
        ranges = []
        for axis, size in enumerate(sizes):
            nodes_per_layer = math.prod(sizes[axis + 1 :])
            layers = max(most // nodes_per_layer, 1)
            firsts = range(0, size, layers)
            ranges.append([slice(first, min(first + layers, size)) for first in firsts])
        start = 0
        for box in itertools.product(*ranges):
            stop = start + math.prod(side.stop - side.start for side in box)
            yield Batch(slice(start, stop), box)
            start = stop

    def _boxed(self, batch: Batch | None) -> Iterator[tuple[Basis, slice]]:
        """Each basis, with the range of its nodes that the batch takes."""
        box = batch.box if batch else [slice(None)] * len(self.bases)
        return zip(self.bases, box, strict=True)

    def to_nodes(self, coefficients: Floats, batch: Batch | None = None) -> Floats:
        """Σ_m Ψ_m(z_l) coefficients_m at the batch's nodes."""
        matrices = [basis.at_nodes[side] for basis, side in self._boxed(batch)]
        return along_inputs(matrices, coefficients)

    def to_modes(self, values: Floats, batch: Batch | None = None) -> Floats:
        """Σ_l ω_l Ψ_m(z_l) values_l over the batch's nodes."""
        matrices = [basis.projector[:, side] for basis, side in self._boxed(batch)]
        return along_inputs(matrices, values)

    def derivative(self, coefficients: Floats, axis: int) -> Floats:
        """The coefficients of the derivative with respect to one input."""
        before = math.prod(basis.order + 1 for basis in self.bases[:axis])
        degrees = self.bases[axis].order + 1
        after = coefficients.size // (before * degrees)
        stacked = coefficients.reshape(before, degrees, after)
        return (self.bases[axis].derivative_matrix() @ stacked).reshape(coefficients.shape)

    def squared_errors(self, modes: Floats) -> Floats:
        """What each input's higher degrees would hold, to judge by how its degrees decay."""
        degrees = self.interpolating.multi_index
        errors = np.zeros((len(self.bases), *modes.shape[1:]))
        for k, basis in enumerate(self.bases):
            squares = [(modes[degrees[:, k] == n] ** 2).sum(axis=0) for n in range(basis.size)]
            if basis.size > basis.order + 1:  # The extra nodes see what the expansion leaves out.
                errors[k] = np.sum(squares[basis.order + 1 :], axis=0)
            if basis.order != basis.distribution.highest_degree:
                beyond = tail(np.sqrt(squares[: basis.order + 1]))
                errors[k] = np.maximum(errors[k], beyond**2)
        return errors

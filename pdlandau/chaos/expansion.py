"""Tensor products over the inputs, and the transforms between nodes and modes.

Nodes and modes are numbered with the last input fastest. Transforms take one input at a time,
so no matrix of nodes × modes is formed.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.chaos.basis import Basis


class Batch(NamedTuple):
    """Consecutive nodes that form a box, and that box's range along each input."""

    nodes: slice
    box: tuple[slice, ...]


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


class Expansion:
    """The basis and the rule of all inputs. With no input there is one mode and one node."""

    def __init__(self, bases: dict[str, Basis]) -> None:
        self.names = list(bases)
        self.bases = list(bases.values())
        self.nodes = _grid([basis.nodes for basis in self.bases])
        self.weights: Floats = _grid([basis.weights for basis in self.bases]).prod(axis=1)
        degrees = [np.arange(basis.order + 1) for basis in self.bases]
        self.multi_index: Integers = _grid(degrees).astype(np.int64)
        self.node_count = len(self.nodes)
        self.mode_count = len(self.multi_index)

    @property
    def means(self) -> Floats:
        """(1, inputs): the site at which every input has its mean."""
        return np.array([[basis.distribution.mean for basis in self.bases]])

    @property
    def is_collocation(self) -> bool:
        """Whether there are as many nodes as modes, so that each node evolves by itself."""
        return self.node_count == self.mode_count

    @functools.cached_property
    def interpolating(self) -> "Expansion":
        """The expansion on the same nodes that has a mode for each of them."""
        if self.is_collocation:
            return self
        bases = (Basis(basis.distribution, basis.size - 1, basis.size) for basis in self.bases)
        return Expansion(dict(zip(self.names, bases, strict=True)))

    def has_rule_of(self, other: "Expansion") -> bool:
        is_alike = self.names == other.names and np.array_equal(self.nodes, other.nodes)
        return is_alike and np.array_equal(self.weights, other.weights)

    def describe_node(self, node: int) -> str:
        values = ", ".join(
            f"{name} = {z:.6g}" for name, z in zip(self.names, self.nodes[node], strict=True)
        )
        return f"node {node} ({values})"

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

    def polynomials(self, points: Floats) -> Floats:
        """(K, modes) values at (K, inputs) points."""
        table = np.ones((len(points), self.mode_count))
        for basis, z, degrees in zip(self.bases, points.T, self.multi_index.T, strict=True):
            table *= basis.polynomials(z)[:, degrees]
        return table

    def interpolate(self, values: Floats, points: Floats) -> Floats:
        """At (K, inputs) points, the polynomial that takes ``values`` at the nodes."""
        own = self.interpolating
        return np.tensordot(own.polynomials(points), own.to_modes(values), 1)

    def derivative(self, coefficients: Floats, axis: int) -> Floats:
        """The coefficients of the derivative with respect to one input."""
        before = math.prod(basis.order + 1 for basis in self.bases[:axis])
        degrees = self.bases[axis].order + 1
        after = coefficients.size // (before * degrees)
        stacked = coefficients.reshape(before, degrees, after)
        return (self.bases[axis].derivative_matrix() @ stacked).reshape(coefficients.shape)

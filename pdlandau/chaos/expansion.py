"""What every rule has: nodes, modes, and the transforms between them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.chaos.basis import Basis

_ROUND_OFF = 1e-12  # Of the largest amplitude.
_ABSENT = 0.03  # Beside its neighbours, a degree this small is one that symmetry removes.
# A ratio falls as 1/n for an entire function, and rises to its limit near a singularity.
_STEADY_SHARE = 0.9
_FIRST_SHARE = 0.6  # The mean is a poor guide to the first ratio, as the origin is arbitrary.
_SKIPPING_SHARE = 0.27  # Over two degrees at once, a ratio falls further.
_CROSSING_SHARE = 0.1  # Of the trend before it, which a last amplitude that changes sign must keep.


class Batch(NamedTuple):
    """Consecutive nodes. Those of a tensor rule form a box, with this range along each input."""

    nodes: slice
    box: tuple[slice, ...] = ()


class Expansion(ABC):
    """The orthonormal basis and the rule of all inputs. Mode 0 is the constant."""

    weights: Floats  # Of the nodes, for the mean. Those of a sparse rule may be negative.

    def __init__(self, bases: dict[str, Basis], nodes: Floats, multi_index: Integers) -> None:
        """``nodes`` are (nodes, inputs), and ``multi_index`` is each mode's degree in each."""
        self.names = list(bases)
        self.bases = list(bases.values())
        self.nodes = nodes
        self.multi_index = multi_index
        self.node_count = len(nodes)
        self.mode_count = len(multi_index)

    @abstractmethod
    def to_nodes(self, coefficients: Floats, batch: Batch | None = None) -> Floats:
        """Σ_m Ψ_m(z_l) coefficients_m at the batch's nodes."""

    @abstractmethod
    def to_modes(self, values: Floats, batch: Batch | None = None) -> Floats:
        """The part of the coefficients that the values at the batch's nodes make."""

    @abstractmethod
    def derivative(self, coefficients: Floats, axis: int) -> Floats:
        """The coefficients of the derivative with respect to one input."""

    @abstractmethod
    def squared_errors(self, modes: Floats) -> Floats:
        """By input, the estimated square of the L² error, from the ``interpolating`` modes."""

    def remedy(self, name: str) -> str:
        """What to tell a user whose input is not resolved."""
        order = self.bases[self.names.index(name)].order
        return (
            f"the order of the input {name} looks too low. Raise uncertain.{name}.order from "
            f"{order} to {order + 2}, and compare."
        )

    @property
    def means(self) -> Floats:
        """(1, inputs): the site at which every input has its mean."""
        return np.array([[basis.distribution.mean for basis in self.bases]])

    @property
    def is_collocation(self) -> bool:
        """Whether there are as many nodes as modes, so that each node evolves by itself."""
        return self.node_count == self.mode_count

    @property
    def interpolating(self) -> "Expansion":
        """The expansion on the same nodes that has a mode for each of them."""
        return self

    @property
    def norm_weights(self) -> Floats:
        """Positive weights of the nodes, for averages of errors and sizes."""
        sizes = np.abs(self.weights)
        return sizes / sizes.sum()

    def stored_arrays(self) -> dict[str, np.ndarray]:
        """What a file keeps of the rule."""
        return {
            "multi_index": self.multi_index,
            "quadrature/nodes": self.nodes,
            "quadrature/weights": self.weights,
        }

    def has_rule_of(self, other: "Expansion") -> bool:
        is_alike = self.names == other.names and np.array_equal(self.nodes, other.nodes)
        return is_alike and np.array_equal(self.weights, other.weights)

    def describe_node(self, node: int) -> str:
        values = ", ".join(
            f"{name} = {z:.6g}" for name, z in zip(self.names, self.nodes[node], strict=True)
        )
        return f"node {node} ({values})"

    def batches(self, most: int) -> Iterator[Batch]:
        """Cover the nodes, in order, with at most ``most`` at a time."""
        for start in range(0, self.node_count, most):
            yield Batch(slice(start, min(start + most, self.node_count)))

    def polynomials(self, points: Floats) -> Floats:
        """(K, modes) values at (K, inputs) points."""
        table = np.ones((self.mode_count, len(points)))
        for basis, z, degrees in zip(self.bases, points.T, self.multi_index.T, strict=True):
            involved = np.flatnonzero(degrees)
            table[involved] *= basis.polynomials(z).T[degrees[involved]]
        return table.T

    def interpolate(self, values: Floats, points: Floats) -> Floats:
        """At (K, inputs) points, the polynomial that takes ``values`` at the nodes."""
        own = self.interpolating
        return np.tensordot(own.polynomials(points), own.to_modes(values), 1)


def _ratio(upper: Floats, lower: Floats) -> Floats:
    """At most 1: a series that has not begun to fall is judged by its last term."""
    return np.divide(upper, lower, out=np.ones_like(upper), where=lower > upper)


def next_amplitude(amplitudes: Floats) -> Floats:
    """The size of the first degree that is left out, from how those before it decay.

    The degrees 0 to p lie along the first axis. Of order 0, nothing can be said.
    """
    sizes = np.where(amplitudes > _ROUND_OFF * amplitudes.max(axis=0), amplitudes, 0.0)
    order = len(sizes) - 1
    last = np.asarray(sizes[-1])
    if order == 0:
        return np.zeros_like(last)
    before = np.asarray(sizes[-2])
    if order == 1:
        return _FIRST_SHARE * last * _ratio(last, before)

    steady = _STEADY_SHARE * last * _ratio(last, before)
    if order == 2:
        is_even = before < _ABSENT * last
        return np.where(
            is_even, _SKIPPING_SHARE * last * _ratio(last, np.asarray(sizes[0])), steady
        )

    earlier = np.asarray(sizes[-3])
    trend = _CROSSING_SHARE * before * _ratio(before, earlier) ** 2 * (last > 0)
    # An even or an odd response has every other degree.
    lacks_before = before < _ABSENT * np.sqrt(last * earlier)
    lacks_last = earlier < _ABSENT * np.sqrt(before * sizes[-4]) * (last < _ABSENT * before)
    return np.select(
        [lacks_before, lacks_last & (earlier < before)],
        [
            _SKIPPING_SHARE * last * _ratio(last, earlier),
            _SKIPPING_SHARE * before * _ratio(before, np.asarray(sizes[-4])),
        ],
        np.maximum(steady, trend),
    )

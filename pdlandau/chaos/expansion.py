"""What every rule has: nodes, modes, and the transforms between them."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.chaos.basis import HIGHEST_ORDER, Basis

_AIM = 0.3  # Of the limit on an error, since a decay may slacken.
_MOST_GROWTH = 4  # Of an order, in one piece of advice.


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

    def remedy(self, errors: Floats, limit: float) -> str:
        """How to bring these relative errors, one for each input, within the ``limit``."""
        is_culprit = (errors == errors.max()) | (errors > limit / math.sqrt(len(errors)))
        culprits = [int(k) for k in np.argsort(-errors, kind="stable") if is_culprit[k]]
        cures = dict.fromkeys(self._cure(k, float(errors[k]), limit) for k in culprits)
        return f"the input {self.names[culprits[0]]} is not resolved. {' '.join(cures)}"

    def _cure(self, k: int, error: float, limit: float) -> str:
        """The order that an input needs, if its error goes on falling as it has from 1."""
        name, basis = self.names[k], self.bases[k]
        growth = float(_MOST_GROWTH)
        if 0 < error < 1:
            growth = min(math.log(_AIM * limit) / math.log(error), growth)
        needed = max(math.ceil(growth * basis.order), basis.order + 2)
        needed = min(needed, basis.distribution.highest_degree or needed, HIGHEST_ORDER)
        if needed <= basis.order:
            return f"Narrow the distribution of {name}."
        nodes = f", and its nodes to {needed + 1}" * (basis.order + 1 < basis.size <= needed)
        cure = f"Raise uncertain.{name}.order from {basis.order} to {needed}{nodes}."
        law = basis.distribution
        if (
            math.isinf(law.lower)
            and Basis(law, needed, needed + 1).nodes.min() <= 0 < basis.nodes.min()
        ):
            cure += f" Its nodes then pass 0, so make {name} lognormal if it must stay positive."
        return cure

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

    @functools.cached_property
    def _last_factors(self) -> list[tuple[Integers, Integers, Integers]]:
        """By input: the modes whose last factor is in it, those without it, and its degrees."""
        places = {tuple(index): m for m, index in enumerate(self.multi_index.tolist())}
        factors = []
        for k, degrees in enumerate(self.multi_index.T):
            modes = np.flatnonzero((degrees > 0) & ~self.multi_index[:, k + 1 :].any(axis=1))
            shorter = self.multi_index[modes]
            shorter[:, k] = 0
            rests = np.array([places[tuple(index)] for index in shorter.tolist()], dtype=np.int64)
            factors.append((modes, rests, degrees[modes]))
        return factors

    def polynomials(self, points: Floats) -> Floats:
        """(K, modes) values at (K, inputs) points."""
        table = np.ones((self.mode_count, len(points)))
        by_input = zip(self.bases, points.T, self._last_factors, strict=True)
        for basis, z, (modes, rests, degrees) in by_input:
            table[modes] = table[rests] * basis.polynomials(z).T.copy()[degrees]
        return table.T

    def interpolate(self, values: Floats, points: Floats) -> Floats:
        """At (K, inputs) points, the polynomial that takes ``values`` at the nodes."""
        own = self.interpolating
        return np.tensordot(own.polynomials(points), own.to_modes(values), 1)

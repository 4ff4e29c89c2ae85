"""The sparse rule: any downward-closed set of modes, with one node for each.

The node of the mode m has, for each input k, the m_k-th point of that input's Leja sequence.
Interpolation there is unique, and its coefficients are a fixed matrix times the nodes' values.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Floats, Integers
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.distributions import Distribution
from pdlandau.chaos.expansion import Batch, Expansion
from pdlandau.chaos.tail import tail

HIGHEST_DEGREE = 24  # Beyond it, interpolation on an unbounded law loses too many digits.
_CANDIDATES = 90  # The points are picked from a Gauss rule of this size, which also gives ρ.
_TIE_DIGITS = 8  # So that a symmetric law's ties fall the same way on every processor.
# What lies beyond the open modes, over their surpluses, was measured as this times the root of
# their ratio to their parents' surpluses, within these bounds.
_BEYOND_OPEN = 1.6
_BEYOND_BOUNDS = (0.4, 1.0)
_FIRST_TREND = 3  # Below this order, an open mode says more than the decay does.


def leja_points(distribution: Distribution) -> Floats:
    """From the centre on, each next point maximizes √ρ(z) Π |z − z_k|, or the same in log z.

    It is the weighted Leja sequence of Narayan and Jakeman, SIAM J. Sci. Comput. 36 (2014) A2952.
    """
    size = min(_CANDIDATES, (distribution.highest_degree or _CANDIDATES) + 1)
    rule = Basis(distribution, 0, size)
    candidates = distribution.to_standard(rule.nodes)
    with np.errstate(divide="ignore"):
        merits = np.log(rule.weights / np.gradient(candidates)) / 2
        first = rule.weights @ candidates
        if size < _CANDIDATES:  # The candidates are all of the law's values, and the mean is none.
            first = candidates[np.abs(candidates - first).round(_TIE_DIGITS).argmin()]
        points = [float(first)]
        for _ in range(min(HIGHEST_DEGREE, size - 1)):
            merits += np.log(np.abs(candidates - points[-1]))
            points.append(float(candidates[merits.round(_TIE_DIGITS).argmax()]))
    return distribution.from_standard(np.array(points))


class SparseRule(NamedTuple):
    multi_index: Integers  # (modes, inputs)
    nodes: Floats  # (modes, inputs)
    is_open: NDArray[np.bool_]  # By mode: whether its neighbours were left unexplored.


class SparseExpansion(Expansion):
    def __init__(
        self, laws: dict[str, Distribution], bounds: list[int | None], rule: SparseRule
    ) -> None:
        """``bounds`` are the orders that the case allows."""
        orders = rule.multi_index.max(axis=0).tolist()
        by_input = zip(laws.items(), orders, strict=True)
        bases = {name: Basis(law, order, order + 1) for (name, law), order in by_input}
        super().__init__(bases, rule.nodes, rule.multi_index)
        self.is_open = rule.is_open
        self._bounds = bounds
        self._at_nodes = self.polynomials(self.nodes)
        self._projector = np.linalg.inv(self._at_nodes)
        self.weights = self._projector[0]

    def stored_arrays(self) -> dict[str, np.ndarray]:
        return super().stored_arrays() | {"quadrature/open": self.is_open.astype(np.int64)}

    def _cure(self, k: int, error: float, limit: float) -> str:
        order = self.bases[k].order
        if order == self._bounds[k]:
            return super()._cure(k, error, limit)
        if order == HIGHEST_DEGREE:
            return 'Use chaos.rule = "tensor". ' + super()._cure(k, error, limit)
        return "Lower chaos.tolerance tenfold, and raise chaos.max_nodes if the search ends there."

    def to_nodes(self, coefficients: Floats, batch: Batch | None = None) -> Floats:
        return np.tensordot(self._at_nodes[batch.nodes if batch else ...], coefficients, 1)

    def to_modes(self, values: Floats, batch: Batch | None = None) -> Floats:
        return np.tensordot(self._projector[:, batch.nodes if batch else slice(None)], values, 1)

    @functools.cached_property
    def _lower_modes(self) -> list[Integers]:
        """By input: for each mode, the one of a degree less in that input; itself at degree 0."""
        places = {tuple(index): k for k, index in enumerate(self.multi_index.tolist())}
        lowered = (
            np.maximum(self.multi_index - step, 0) for step in np.eye(len(self.bases), dtype=int)
        )
        return [np.array([places[tuple(index)] for index in each.tolist()]) for each in lowered]

    def derivative(self, coefficients: Floats, axis: int) -> Floats:
        matrix = self.bases[axis].derivative_matrix()
        degrees = self.multi_index[:, axis]
        slopes = np.zeros_like(coefficients)
        sources = np.flatnonzero(degrees)
        targets = sources
        while len(sources):
            factors = matrix[degrees[targets], degrees[sources]]
            slopes[targets] += np.einsum("m,m...->m...", factors, coefficients[sources])
            has_lower = degrees[targets] > 0
            sources = sources[has_lower]
            targets = self._lower_modes[axis][targets[has_lower]]
        return slopes

    @functools.cached_property
    def _to_surpluses(self) -> Floats:
        """Takes the modes to the L² size of what each node adds to the interpolant before it.

        Those are the coefficients of Newton's polynomials, each scaled to a norm of 1. The last
        orthonormal modes are smaller, since the lower ones take up part of each such change.
        """
        matrix = np.ones((self.mode_count, self.mode_count))
        for basis, z, degrees in zip(self.bases, self.nodes.T, self.multi_index.T, strict=True):
            table = basis.polynomials(z[np.unique(degrees, return_index=True)[1]])
            newton = np.zeros_like(table)
            for n in range(1, len(table) + 1):
                column = np.linalg.inv(table[:n, :n])[:, -1]
                newton[:n, n - 1] = column / np.linalg.norm(column)
            matrix *= np.linalg.inv(newton)[np.ix_(degrees, degrees)]
        return matrix

    def _squared_tails(self, modes: Floats) -> Floats:
        """By input: what its higher degrees would hold, to judge by how its degrees decay."""
        errors = np.zeros((len(self.bases), *modes.shape[1:]))
        for k, (basis, bound) in enumerate(zip(self.bases, self._bounds, strict=True)):
            has_trend = basis.order >= _FIRST_TREND or basis.order == bound
            if has_trend and basis.order != basis.distribution.highest_degree:
                degrees = self.multi_index[:, k]
                squares = [(modes[degrees == n] ** 2).sum(axis=0) for n in range(basis.order + 1)]
                errors[k] = tail(np.sqrt(squares)) ** 2
        return errors

    def squared_errors(self, modes: Floats) -> Floats:
        """The open modes stand for all that lies beyond them. Each is shared out by its degrees.

        One of them may be small by chance, so the trend of an input's degrees counts too.
        """
        lasts = [basis.distribution.highest_degree or np.inf for basis in self.bases]
        is_open = self.is_open & (self.multi_index < lasts).any(axis=1)
        degrees = self.multi_index[is_open]
        shares = degrees / np.maximum(degrees.sum(axis=1, keepdims=True), 1)
        surpluses = np.tensordot(self._to_surpluses, modes, 1)
        unexplored = np.tensordot(shares.T, surpluses[is_open] ** 2, 1)

        is_parent = np.zeros_like(is_open)
        is_parent[np.array(self._lower_modes)[:, is_open]] = True
        is_parent &= ~is_open & self.multi_index.any(axis=1)
        of_parents = (surpluses[is_parent] ** 2).sum(axis=0)
        of_open = unexplored.sum(axis=0)
        ratio = np.sqrt(of_open / np.maximum(of_parents, of_open + np.finfo(float).tiny))
        beyond = np.clip(_BEYOND_OPEN * np.sqrt(ratio), *_BEYOND_BOUNDS)
        return beyond**2 * unexplored + self._squared_tails(modes)

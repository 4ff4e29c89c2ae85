"""Choose a sparse rule's modes, from the values of some statistics at its nodes.

A mode is *open* until it is refined, which adds each neighbour whose parents are all refined. The
root sum of squares of the open coefficients estimates the error, as a share of the standard
deviation. Each round refines the open modes that make most of it, as in Gerstner and Griebel,
Computing 71 (2003) 65.

That estimate is blind to an input that acts only with others, or only between its first nodes. So
the statistics are also solved at a few scattered *probes*. Where those see an error that the open
modes do not, the search goes on by degree.

The rule keeps even its smallest open modes: they show the error of any other statistic.
"""

import dataclasses
import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdlandau.arrays import Floats, Integers
from pdlandau.chaos.distributions import Distribution
from pdlandau.chaos.sparse import SparseExpansion, SparseRule

PROBES = 12
_PROBE_SLACK = 1.5  # So few probes misjudge a spread by about this factor.
_BLIND = 4  # The probes see this many times the open modes' error only if those are blind to it.
_FALL_PER_ROUND = 0.25  # Of the error. Fewer rounds cost more nodes.
_LAST_AIM = 0.8  # Of the tolerance, as the new open modes add to the error.
_LOW_BOUND = 4  # Up to this order, a bound leaves an error that would mislead the probes.
_SCORE_DIGITS = 6  # So that round-off breaks no tie.


@dataclass
class Search:
    """All that the next round needs, so that a stopped search goes on as it would have."""

    multi_index: Integers  # (modes, inputs)
    is_open: NDArray[np.bool_]
    values: Floats  # (solved, statistics): at the probes, and then at the first modes' nodes.
    floors: Floats  # By statistic: the least spread that it counts as having.


class Outcome(NamedTuple):
    rule: SparseRule
    error: float  # As a share of the standard deviation, in the worst statistic.


@dataclass
class Selector:
    laws: dict[str, Distribution]
    sequences: list[Floats]  # Each input's Leja points. They end at its bound, if it has one.
    bounds: list[int | None]
    tolerance: float
    most: int  # Nodes.

    @functools.cached_property
    def _probes(self) -> Floats:
        """A Latin hypercube. An input of a low order keeps to its own nodes."""
        generator = np.random.default_rng(0)
        columns = []
        for law, sequence in zip(self.laws.values(), self.sequences, strict=True):
            levels = (generator.permutation(PROBES) + generator.uniform(0.2, 0.8, PROBES)) / PROBES
            column = law.quantile(levels)
            if len(sequence) <= _LOW_BOUND + 1:
                column = sequence[np.abs(column[:, None] - sequence).argmin(axis=1)]
            columns.append(column)
        return np.column_stack(columns)

    def _nodes(self, multi_index: Integers) -> Floats:
        by_input = zip(self.sequences, multi_index.T, strict=True)
        return np.column_stack([sequence[degrees] for sequence, degrees in by_input])

    def centre(self) -> SparseRule:
        """The rule of one node."""
        origin = np.zeros((1, len(self.laws)), dtype=np.int64)
        return SparseRule(origin, self._nodes(origin), np.ones(1, dtype=bool))

    def rule(self, search: Search) -> SparseRule:
        return SparseRule(search.multi_index, self._nodes(search.multi_index), search.is_open)

    def start(self) -> Search:
        centre = self.centre()
        search = Search(centre.multi_index, centre.is_open, np.empty((0, 0)), np.empty(0))
        return self._refined(search, [0]) or search

    def points(self, search: Search) -> Floats:
        """All at which the statistics are needed: the probes, and then the nodes."""
        return np.vstack([self._probes, self._nodes(search.multi_index)])

    def _refined(self, search: Search, chosen: list[int]) -> Search | None:
        """Refine modes in this order, while the nodes last. None if not even the first fits."""
        indices = [tuple(index) for index in search.multi_index.tolist()]
        closed = {
            index for index, is_open in zip(indices, search.is_open, strict=True) if not is_open
        }
        known = len(closed)
        for mode in chosen:
            closed.add(indices[mode])
            children = [_moved(indices[mode], k, 1) for k in range(len(self.laws))]
            admitted = [child for child in children if self._is_admissible(child, closed)]
            if len(indices) + len(admitted) > self.most:
                closed.remove(indices[mode])
                break
            indices += admitted
        if len(closed) == known:
            return None
        is_open = np.array([index not in closed for index in indices])
        return dataclasses.replace(search, multi_index=np.array(indices), is_open=is_open)

    def _is_admissible(self, index: tuple[int, ...], closed: set[tuple[int, ...]]) -> bool:
        involved = [k for k, degree in enumerate(index) if degree]
        return all(
            index[k] < len(self.sequences[k]) and _moved(index, k, -1) in closed for k in involved
        )

    def advance(self, search: Search) -> Search | Outcome:
        """Once all ``points`` are solved: the next round, or the end."""
        rule = self.rule(search)
        expansion = SparseExpansion(self.laws, self.bounds, rule)
        at_probes, at_nodes = np.split(search.values - search.values[PROBES], [PROBES])
        modes = expansion.to_modes(at_nodes)
        spreads = np.maximum(
            np.linalg.norm(modes[1:], axis=0), at_probes.std(axis=0) / _PROBE_SLACK
        )
        spreads = np.maximum(spreads, np.maximum(search.floors, np.finfo(float).tiny))
        squares = np.where(search.is_open[:, None], modes / spreads, 0.0) ** 2

        estimated = float(np.sqrt(squares.sum(axis=0).max()))
        residuals = (expansion.polynomials(self._probes) @ modes - at_probes) / spreads
        probed = float(np.sqrt((residuals**2).mean(axis=0).max()))
        error = max(estimated, probed)
        if error > self.tolerance:
            aim = estimated * max(_FALL_PER_ROUND, _LAST_AIM * self.tolerance / error)
            chosen = _largest(squares, aim)
            if probed > _BLIND * estimated:
                chosen += [mode for mode in _lowest(search) if mode not in chosen]
            if following := self._refined(search, chosen):
                return following
        return Outcome(rule, error)


def _moved(index: tuple[int, ...], axis: int, step: int) -> tuple[int, ...]:
    return (*index[:axis], index[axis] + step, *index[axis + 1 :])


def _descending(squares: Floats) -> Integers:
    with np.errstate(divide="ignore"):
        return np.argsort(-np.log(squares.max(axis=1)).round(_SCORE_DIGITS), kind="stable")


def _largest(squares: Floats, aim: float) -> list[int]:
    """The fewest modes without which every statistic's error is within the aim."""
    left = squares.copy()
    chosen = []
    while (too_large := left.sum(axis=0) > aim**2).any():
        chosen.append(int(_descending(left[:, too_large])[0]))
        left[chosen[-1]] = 0.0
    return chosen


def _lowest(search: Search) -> list[int]:
    """The open modes of the lowest total degree."""
    modes = np.flatnonzero(search.is_open)
    degrees = search.multi_index[modes].sum(axis=1)
    return modes[degrees == degrees.min(initial=np.iinfo(np.int64).max)].tolist()

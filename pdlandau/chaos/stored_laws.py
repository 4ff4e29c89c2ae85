"""A user's own law as arrays, from which a run is opened without the script that defines it.

Release 0.2.0 stored only the rule. A Gauss rule of n nodes has the law's first 2n moments, and so
its polynomials, but not its quantiles. A sparse rule has only the weights of the mean.
"""

from functools import partial
from typing import NoReturn

import numpy as np
from scipy.special import ndtr, ndtri

from pdlandau.arrays import Floats
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.distributions import Distribution, Recurrence
from pdlandau.chaos.expansion import Batch, Expansion
from pdlandau.chaos.measure import lanczos
from pdlandau.chaos.sparse import SparseRule
from pdlandau.errors import InputError

# Quantiles are kept at the probabilities of these normal scores, as far as a calibration reaches.
_SCORES = np.linspace(-7.5, 7.5, 2049)
LAW_PARTS = ("numbers", "recurrence", "quantiles")


def law_dataset(number: int, part: str) -> str:
    return f"laws/{number}/{part}"


def law_arrays(basis: Basis) -> list[Floats]:
    """In the order of ``LAW_PARTS``. NaN stands for None."""
    law = basis.distribution
    optional = [law.mean_if_logarithmic, law.highest_degree]
    numbers = np.array([law.shift, law.scale, law.lower, law.upper, *optional], dtype=float)
    quantiles = np.asarray(law.standard_quantile(ndtr(_SCORES)), dtype=float)
    return [numbers, np.array(law.recurrence(basis.size)), quantiles]


def _leading(recurrence: Floats, count: int) -> Recurrence:
    return recurrence[0, :count], recurrence[1, :count]


def _quantile(table: Floats, probabilities: Floats) -> Floats:
    return np.interp(ndtri(probabilities), _SCORES, table)


def from_arrays(numbers: Floats, recurrence: Floats, quantiles: Floats) -> Distribution:
    shift, scale, lower, upper, mean, degree = numbers.tolist()
    return Distribution(
        shift=shift,
        scale=scale,
        lower=lower,
        upper=upper,
        recurrence=partial(_leading, recurrence),
        standard_quantile=partial(_quantile, quantiles),
        mean_if_logarithmic=None if np.isnan(mean) else mean,
        highest_degree=None if np.isnan(degree) else int(degree),
    )


def _refuse(message: str, *_: object) -> NoReturn:
    raise InputError(message)


def from_rule(nodes: Floats, weights: Floats, lack: str) -> Distribution:
    """From one input's values at all nodes. ``lack`` is the message for a quantile."""
    points, places = np.unique(nodes, return_inverse=True)
    marginal = np.bincount(places, weights)
    shift = float(marginal @ points)
    scale = float(np.sqrt(marginal @ (points - shift) ** 2)) if len(points) > 1 else 1.0
    return Distribution(
        shift=shift,
        scale=scale,
        lower=float(points[0]),
        upper=float(points[-1]),
        recurrence=partial(lanczos, (points - shift) / scale, np.sqrt(marginal)),
        standard_quantile=partial(_refuse, lack),
    )


class MeansOnly(Expansion):
    """A sparse rule whose polynomials are unknown. Every spread and its error are NaN."""

    def __init__(self, names: list[str], rule: SparseRule, weights: Floats, lack: str) -> None:
        even = np.full(len(weights), 1 / len(weights))
        orders = rule.multi_index.max(axis=0).tolist()
        # These bases give only each input's order and range.
        bases = {
            name: Basis(from_rule(nodes, even, lack), order, order + 1)
            for name, nodes, order in zip(names, rule.nodes.T, orders, strict=True)
        }
        super().__init__(bases, rule.nodes, rule.multi_index)
        self.weights = weights
        self._lack = lack

    def to_modes(self, values: Floats, batch: Batch | None = None) -> Floats:
        modes = np.full(values.shape, np.nan)
        modes[0] = np.tensordot(self.weights, values, 1)
        return modes

    def squared_errors(self, modes: Floats) -> Floats:
        return np.full((len(self.bases), *modes.shape[1:]), np.nan)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        _refuse(self._lack)

    to_nodes = derivative = polynomials = _refuse

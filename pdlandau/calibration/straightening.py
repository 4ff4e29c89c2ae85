"""Coordinates in which a bent ridge of the posterior is nearly straight.

A few sharp measurements of many inputs leave such a ridge, along which straight steps are short.
From the walkers' widest principal axis to the narrowest, each coordinate loses the polynomial of
the wider ones that predicts it. That is a triangular map, as in Parno and Marzouk, SIAM/ASA J.
Uncertain. Quantif. 6 (2018) 645. Its Jacobian is constant, so no density needs a correction.
"""

import itertools

import numpy as np

from pdlandau.arrays import Floats

_SPANS = {1: None, 2: 10, 3: 6, 4: 3}  # By degree: among how many of the widest axes.
_WORTHWHILE = 0.6  # A fit is used if it leaves less than this share of the variance.
_RIDGE = 1e-9  # Keeps the normal equations regular.
_LEAST_WIDTH = 1e-15


def _terms_ending_in(axis: int) -> list[tuple[int, ...]]:
    """The products of axes, each as its factors, whose narrowest factor is this ``axis``."""
    return [
        (*others, axis)
        for degree, span in _SPANS.items()
        if span is None or axis < span
        for others in itertools.combinations_with_replacement(range(axis + 1), degree - 1)
    ]


class Straightening:
    def __init__(self, points: Floats, prior_widths: Floats) -> None:
        self._centre = points.mean(axis=0)
        offsets = (points - self._centre) / prior_widths
        _, sizes, axes = np.linalg.svd(offsets / np.sqrt(len(points)), full_matrices=False)
        self._to_points = np.maximum(sizes, _LEAST_WIDTH)[:, None] * axes * prior_widths
        self._to_axes = np.linalg.inv(self._to_points)
        self._terms = [_terms_ending_in(axis) for axis in range(len(sizes) - 1)]
        self._rows = {term: k for k, term in enumerate(itertools.chain([()], *self._terms))}
        self._fits: dict[int, Floats] = {}
        principal = ((points - self._centre) @ self._to_axes).T
        table = np.ones((len(self._rows), len(points)))
        for axis in range(1, len(sizes)):
            known = table[: self._add_terms(table, principal, axis - 1)]
            normal = known @ known.T + _RIDGE * len(points) * np.eye(len(known))
            fit = np.linalg.solve(normal, known @ principal[axis])
            if (principal[axis] - fit @ known).var() < _WORTHWHILE:
                self._fits[axis] = fit

    def _add_terms(self, table: Floats, principal: Floats, axis: int) -> int:
        """Fill the rows of the terms that end in this ``axis``. Return how many are now filled."""
        for term in self._terms[axis]:
            np.multiply(table[self._rows[term[:-1]]], principal[axis], out=table[self._rows[term]])
        return self._rows[self._terms[axis][-1]] + 1

    def _shear(self, principal: Floats, out: Floats, sign: int) -> Floats:
        table = np.empty((len(self._rows), principal.shape[1]))
        table[0] = 1
        for axis in range(1, max(self._fits, default=0) + 1):
            count = self._add_terms(table, principal, axis - 1)
            if axis in self._fits:
                out[axis] += sign * self._fits[axis] @ table[:count]
        return out.T

    def straight(self, points: Floats) -> Floats:
        principal = ((points - self._centre) @ self._to_axes).T
        return self._shear(principal, principal.copy(), -1)

    def bent(self, straight: Floats) -> Floats:
        """The inverse: each axis is restored before the narrower ones need it."""
        principal = straight.T.copy()
        return self._centre + self._shear(principal, principal, 1) @ self._to_points

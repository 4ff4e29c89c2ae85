"""Anderson acceleration, which finds a zero of a residual r(x) with no matrix.

It remembers its last moves Δx_k, and how the residual responded to each, Δr_k. With damping β:

    Δx = β r − Σ_k c_k (Δx_k + β Δr_k),    where c makes ‖r − Σ_k c_k Δr_k‖ least.
"""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.stepping.system import Metric

WINDOW = 20  # How many moves are remembered. Each takes two copies of the state.
_RANK_CUTOFF = 1e-12  # Of the Gram matrix: responses that differ by less than 1e-6 count as one.
_DIVERGED = 1e6  # A response of norm 1 is as large as the solution.


class Anderson:
    def __init__(self, metric: Metric, damping: float) -> None:
        self._metric = metric
        self._damping = damping
        # Each pair is scaled so that its response has norm 1.
        self._moves: list[Floats] = []
        self._responses: list[Floats] = []
        self._gram: Floats = np.empty((0, 0))  # The responses' inner products.

    def next_move(self, residual: Floats) -> Floats:
        move = self._damping * residual
        if not self._moves:
            return move
        overlaps = self._metric.dots(self._responses, residual)
        mixing = np.linalg.lstsq(self._gram, overlaps, rcond=_RANK_CUTOFF)[0]
        for factor, earlier, response in zip(mixing, self._moves, self._responses, strict=True):
            move -= factor * (earlier + self._damping * response)
        return move

    def learn(self, move: Floats, response: Floats) -> bool:
        """Remember how the residual changed. False if it stalled or diverged."""
        length = self._metric.norm(response)
        if not 0 < length < _DIVERGED:
            return False
        self._moves = [*self._moves, move / length][-WINDOW:]
        self._responses = [*self._responses, response / length][-WINDOW:]
        overlaps = self._metric.dots(self._responses, self._responses[-1])
        self._gram = np.pad(self._gram, (0, 1))[-WINDOW:, -WINDOW:]
        self._gram[-1, :] = overlaps
        self._gram[:, -1] = overlaps
        return True

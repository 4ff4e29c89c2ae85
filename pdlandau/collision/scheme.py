"""The clouds of a plasma at one node, their scores, and the choices of how those are computed.

These are apart from the kernels, so that reading a case or a result compiles nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

from pdlandau.arrays import Floats


@dataclass(frozen=True)
class Scheme:
    symmetric: bool
    tolerance: float
    summation: str = "auto"
    following: bool = False  # Whether the blobs follow each cloud's covariance.


class Cloud(NamedTuple):
    points: Floats  # (d, N)
    weights: Floats  # They sum to 1.
    blob_variance: float  # ε for fixed blobs, and κ for following ones.
    density: float = 1.0
    mass: float = 1.0
    species: int = 0

    @property
    def flow(self) -> Floats:
        """⟨v⟩"""
        return self.points @ self.weights

    @property
    def energy(self) -> float:
        """⟨|v|²/2⟩"""
        return float((self.points**2).sum(axis=0) @ self.weights) / 2


class Score(NamedTuple):
    values: Floats  # (d, N), complete on every rank.
    entropy: float  # This rank's part.
    method: str
    # For following blobs: the cloud's width (det L)^(1/d), and the size of S + I.
    scale: float = 1.0
    defect: float = 0.0

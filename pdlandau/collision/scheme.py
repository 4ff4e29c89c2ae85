"""The clouds of a plasma, their scores, and the choices of how those are computed.

These are apart from the kernels, so that reading a case or a result compiles nothing.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdlandau.arrays import Floats, Integers, NodeIndex
from pdlandau.parallel.ownership import ONE_OWNER, Ownership


@dataclass(frozen=True)
class Scheme:
    symmetric: bool
    tolerance: float
    summation: str = "auto"
    following: bool = False  # Whether the blobs follow each cloud's covariance.


HIGHEST_SCORE_DEGREE = 4  # Higher ones stall on thin shells and long tails.
PARTICLES, MAXWELLIAN, FIXED = MODELS = ("particles", "maxwellian", "fixed")


class Orbits(NamedTuple):
    """A cloud's particles, grouped with their images under some reflections and turns.

    Orbit k is order[edges[k]:edges[k + 1]], and the first of those represents it.
    """

    order: Integers  # (N,)
    places: Integers  # (N,): where each particle stands in that order.
    edges: Integers  # (orbits + 1,)
    elements: Integers  # (N,), as ``order``: the matrix that takes the representative there.
    matrices: Floats  # (group, d, d)
    projectors: Floats  # (orbits, d, d): onto the vectors that a representative may have.


class Cloud(NamedTuple):
    """Particles with one score. A Maxwellian is a cloud of a few points that carry its moments.

    In a batch, the points, the blob variance, the density and the mass have an axis over nodes.
    """

    points: Floats  # (d, N)
    weights: Floats  # They sum to 1.
    blob_variance: Any  # ε for fixed blobs, and κ for following ones.
    density: Any = 1.0
    mass: Any = 1.0
    species: int = 0
    model: str = PARTICLES
    orbits: Orbits | None = None
    ownership: Ownership = ONE_OWNER  # If they are several, the arrays are this rank's block.
    score_degree: int = 1  # Of the polynomials whose moments its score has exactly.
    fraction: Any = 1.0  # Its share of its species.

    def at(self, index: NodeIndex) -> "Cloud":
        return self._replace(
            points=self.points[index],
            blob_variance=np.asarray(self.blob_variance)[index],
            density=np.asarray(self.density)[index],
            mass=np.asarray(self.mass)[index],
            fraction=np.asarray(self.fraction)[index] if np.ndim(self.fraction) else self.fraction,
        )

    @property
    def flow(self) -> Floats:
        """⟨v⟩"""
        return self.ownership.add_up(self.points @ self.weights)

    @property
    def energy(self) -> Floats:
        """⟨|v|²/2⟩"""
        return self.ownership.add_up((self.points**2).sum(axis=-2) @ self.weights) / 2

    @property
    def offsets(self) -> Floats:
        """v − ⟨v⟩"""
        return self.points - self.flow[..., None]

    @property
    def variance(self) -> Floats:
        """The mean over the axes."""
        squares = (self.offsets**2).sum(axis=-2)
        return self.ownership.add_up(squares @ self.weights) / self.points.shape[-2]


class Score(NamedTuple):
    """In a batch, the values and the entropy have an axis over nodes, and so may the rest."""

    values: Floats  # (d, N), for all the particles that this rank owns.
    entropy: Any  # This rank's part.
    method: str
    epsilon: Any = 0.0  # The blobs' variance, in velocity.
    # The rest is for following blobs.
    softening: Any = None  # The cloud's part of the squared radius within which pairs are softened.
    variance: Any = math.inf  # Of the Gaussian to which that softening is fitted.
    defect: Any = 0.0  # The size of S + I.

    def at(self, index: int | slice) -> "Score":
        fields: list[Any] = [each[index] if isinstance(each, np.ndarray) else each for each in self]
        return Score(*fields)

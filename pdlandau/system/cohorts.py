"""A source's births, kept as a fixed number of clouds, each of one range of ages.

Once the nursery's particles have moved away from where they were born, the two cohorts that are
most alike merge, the nursery takes the free place, and a new one starts. All cohorts were born on
one lattice, so they merge particle by particle. That keeps their number, momentum and covariance.
The choice is made for all nodes together, so each particle stays a smooth function of the inputs.
"""

import itertools

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.score.whitening import whiten
from pdlandau.plasma.thermals import Thermals
from pdlandau.system.state import StateSpace
from pdlandau.terms.fusion import FusionSource
from pdlandau.terms.source import Source

WAIT = -1  # The choice that hands nothing over.
# The nursery's age is its share of the source's particles times ⟨δ²⟩/⟨v²⟩. Equal ranges of speed
# have ages of about this over the cube of their number.
_OLDEST = 0.7
_FARTHEST = 0.05  # Of ⟨|v⁰|²⟩. Once cold births have warmed up, a larger δ² says nothing of age.
_POWERS = (0.5, 6.0)
_POWER_ITERATIONS = 6
_TINY = 1e-300


def _squares(points: Floats) -> Floats:
    return np.asarray((points**2).sum(axis=1))


def _with_kurtosis(points: Floats, weights: Floats, wanted: Floats) -> Floats:
    """Whitened points, with their radii raised to the power that gives this log ⟨r⁴⟩/⟨r²⟩².

    It makes one thick shell of two thin ones.
    """
    squares = np.maximum(_squares(points), _TINY)
    powers = np.ones(len(points))
    for _ in range(_POWER_ITERATIONS):
        raised = squares ** powers[:, None]
        found = np.log(raised**2 @ weights / (raised @ weights) ** 2)
        powers = np.clip(powers * np.sqrt(wanted.clip(_TINY) / found.clip(_TINY)), *_POWERS)
    return whiten(points * (squares ** ((powers[:, None] - 1) / 2))[:, None], weights).points


def merged(first: Floats, second: Floats, shares: Floats, weights: Floats) -> Floats:
    """One cloud for two (nodes, d, n) ones, of which the second has these shares by node."""
    both = np.concatenate([first, second], axis=2)
    mixed = np.concatenate([np.outer(1 - shares, weights), np.outer(shares, weights)], axis=1)
    mean = np.einsum("lai,li->la", both, mixed)[..., None]
    factor = np.linalg.cholesky(((both - mean) * mixed[:, None]) @ (both - mean).mT)
    squares = _squares(np.linalg.solve(factor, both - mean))
    kurtosis = np.log((squares**2 * mixed).sum(axis=1) / first.shape[1] ** 2)
    between = whiten(first + shares[:, None, None] * (second - first), weights).points
    return np.asarray(mean + factor @ _with_kurtosis(between, weights, kurtosis))


class Cohorts:
    """Those of one source. Every rank calls every method."""

    def __init__(self, space: StateSpace, source: Source) -> None:
        self._space = space
        self._source = source
        self._clouds = [*source.cohorts, source.nursery]
        self._pairs = np.array(list(itertools.combinations(range(len(self._clouds)), 2)))
        flows = source.points @ source.weights
        variances = (source.points - flows[..., None]) ** 2 @ source.weights
        self._birth = np.concatenate([flows, np.sqrt(variances)], axis=1)

    def choose(self, state: Floats, rates: Floats) -> int:
        """The pair to merge now, or WAIT. ``rates`` are the births by node and cloud."""
        moments = self._space.moments(state)
        node_weights = self._space.expansion.norm_weights
        densities = self._space.densities(state)[:, self._clouds]
        shares = densities / (densities.sum(axis=1, keepdims=True) + _TINY)
        # The distance between two of these is Wasserstein's between Gaussians.
        shapes = np.concatenate([moments.means, np.sqrt(moments.variances)], axis=2)
        shapes = shapes[:, self._clouds]
        squares = (shapes**2).sum(axis=2)
        scales = (shares * squares).sum(axis=1) + _TINY

        moved = np.minimum(_squares(shapes[:, -1] - self._birth), _FARTHEST * _squares(self._birth))
        age = node_weights @ (shares[:, -1] * moved / scales)
        has_ended = densities[:, -1].any() and not rates[:, self._source.nursery].any()
        if age < _OLDEST / len(self._clouds) ** 3 and not has_ended:
            return WAIT
        a, b = self._pairs.T
        # Ward's cost of a merger. It is 0 if either place is empty.
        reduced = shares[:, a] * shares[:, b] / (shares[:, a] + shares[:, b] + _TINY)
        distances = ((shapes[:, a] - shapes[:, b]) ** 2).sum(axis=2)
        sizes = np.sqrt((squares[:, a] + squares[:, b]) * scales[:, None])
        return int((node_weights @ (reduced * distances / sizes)).argmin())

    def hand_over(self, state: Floats, choice: int, thermals: Thermals) -> None:
        """Change the state in place."""
        space = self._space
        nursery = self._source.nursery
        kept, freed = (self._clouds[place] for place in self._pairs[choice])
        densities = space.densities(state)
        first, second, young = (space.whole_cloud(state, k) for k in (kept, freed, nursery))
        densities[:, kept] += densities[:, freed]
        shares = densities[:, freed] / (densities[:, kept] + _TINY)
        space.put_cloud(state, kept, merged(first, second, shares, self._source.weights))
        space.put_cloud(state, freed, young)
        densities[:, freed] = densities[:, nursery]
        space.put_cloud(state, nursery, self._source.births(slice(None), lambda: thermals))
        densities[:, nursery] = 0.0

    def is_outdated(self, state: Floats) -> bool:
        """Whether the nursery is empty at some node, while the births change with the plasma."""
        densities = self._space.densities(state)[:, self._source.nursery]
        return isinstance(self._source, FusionSource) and not densities.all()

    def renew(self, state: Floats, thermals: Thermals) -> None:
        """Where the nursery is empty, put it on the present births, in place."""
        space = self._space
        nursery = self._source.nursery
        is_empty = space.densities(state)[:, nursery, None, None] == 0
        births = self._source.births(slice(None), lambda: thermals)
        space.put_cloud(
            state, nursery, np.where(is_empty, births, space.whole_cloud(state, nursery))
        )

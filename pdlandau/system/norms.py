"""How large a change of the state is: beside the thermal speeds, and beside the blobs."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.stepping.system import Metric
from pdlandau.system.state import GAINED, StateSpace

_TAIL_WEIGHT = 0.01  # In the error norm, so that the lightest particles cannot go astray unseen.
_DRIFT_WEIGHT = 0.2  # Friction damps the errors of a flow, so they do not add up over the steps.
# Odd constants of the SplitMix64 generator, whose products mix all bits.
_FIRST_MIXER = np.uint64(0x9E3779B97F4A7C15)
_SECOND_MIXER = np.uint64(0xBF58476D1CE4E5B9)


def _hashed(start: Floats, rows: int) -> Floats:
    """(rows, d, n) numbers in [−½, ½) that depend only on the (d, n) velocities ``start``."""
    dimension = len(start)
    bits = np.arange(rows * dimension, dtype=np.uint64).reshape(rows, dimension, 1)
    for component in [*(start + 0.0).view(np.uint64), np.uint64(1)]:  # + 0.0 turns −0 into 0.
        bits = (bits + component) * _FIRST_MIXER
        bits = (bits ^ bits >> np.uint64(31)) * _SECOND_MIXER
        bits ^= bits >> np.uint64(29)
    return bits / 2.0**64 - 0.5


class Norms:
    """Following blobs measure a change against each cloud's covariance at that time.

    Fixed blobs measure it against the initial thermal speeds and ε, which are given as
    ``epsilons`` by node and cloud.
    """

    def __init__(
        self,
        space: StateSpace,
        initial: Floats,
        start: Floats,
        epsilons: Floats | None,
        moving: int,
        drifts: Floats | None,
    ) -> None:
        """``start`` is where this rank's (d, block) particles began, at one node.

        ``moving`` counts the clouds that are no baths. ``drifts`` are the flows that a field
        drives, by node and cloud. They can be far below the thermal speeds, and are the answer.
        """
        self._space = space
        self._start = start
        expansion = space.expansion
        self._fixed_variances: Floats | None = None
        self._blob_shares = space.clouds.kappas  # The blobs' variance over the thermal one.
        if epsilons is not None:
            blobs = expansion.norm_weights @ epsilons
            thermal = expansion.norm_weights @ space.moments(initial).variances.mean(axis=2)
            blobs = np.where(blobs > 0, blobs, thermal)  # A Maxwellian is one blob.
            self._fixed_variances = np.maximum(thermal, blobs)
            self._blob_shares = blobs / self._fixed_variances
        rows = expansion.node_count if expansion.is_collocation else 1
        self._terms = rows * space.dimension * moving
        self._flow_weights: Floats | None = None
        if drifts is not None and space.ranks.rank == 0:  # Every rank has all tallies.
            self._flow_weights = (_DRIFT_WEIGHT / drifts[..., None]) ** 2 / expansion.node_count
        self._even = space.by_particle(1 / space.clouds.counts)

    def _covariances(self, state: Floats) -> Floats:
        """What a change is measured against, as (rows or 1, clouds, d, d)."""
        space = self._space
        if self._fixed_variances is not None:
            return self._fixed_variances[None, :, None, None] * np.eye(space.dimension)
        covariances = space.moments(state).covariances
        if space.expansion.is_collocation:
            return covariances
        return np.tensordot(space.expansion.weights, covariances, 1)[None]

    def thermal_variances(self, species_variances: Floats) -> Floats:
        """The square of the speed in which each species' modes are measured."""
        return species_variances if self._fixed_variances is None else self._fixed_variances

    def _transformed(self, matrices: Floats, vector: Floats) -> Floats:
        """The vector with each cloud's particles multiplied by its matrix, and no tallies."""
        space = self._space
        product = space.zeros()
        for cloud, members in enumerate(space.members):
            block = space.particles(vector)[..., members]
            space.particles(product)[..., members] = matrices[:, cloud] @ block
        return product

    def _metric(
        self, covariances: Floats, weights: Floats, flow_weights: Floats | None = None
    ) -> Metric:
        precisions = np.linalg.inv(covariances) / self._terms

        def weigh(vector: Floats) -> Floats:
            weighed = self._transformed(precisions, vector)
            self._space.particles(weighed)[...] *= weights
            if flow_weights is not None:
                flows = self._space.tallies(vector)[GAINED, ..., :-1]
                self._space.tallies(weighed)[GAINED, ..., :-1] = flow_weights * flows
            return weighed

        return Metric(weigh, self._space.ranks.add_up)

    def _blobs(self, state: Floats) -> Floats:
        return self._covariances(state) * self._blob_shares[:, None, None]

    def accuracy(self, state: Floats) -> Metric:
        weights = self._space.weights + _TAIL_WEIGHT * self._even
        return self._metric(self._covariances(state), weights, self._flow_weights)

    def stability(self, state: Floats) -> Metric:
        return self._metric(self._blobs(state), self._even)

    def noise(self, state: Floats) -> Floats:
        """A hash of where each particle started, so that coincident particles are not parted."""
        space = self._space
        uniform = space.zeros()
        space.particles(uniform)[...] = _hashed(self._start, space.shape[0])
        widths = np.asarray(np.linalg.cholesky(self._blobs(state)), dtype=float)
        return self._transformed(widths, uniform)

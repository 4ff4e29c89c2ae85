"""How large a change of the state is: beside the thermal speeds, and beside the blobs."""

import math

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.stepping.system import Metric
from pdlandau.storage.format import DENSITY, GAINED
from pdlandau.system.state import StateSpace

_TAIL_WEIGHT = 0.01  # In the error norm, so that the lightest particles cannot go astray unseen.
_DRIFT_WEIGHT = 0.2  # Friction damps the errors of a flow, so they do not add up over the steps.
_DENSITY_WEIGHT = 10.0  # Nothing damps the errors of a decay, so they add up over the steps.
_ENERGY_WEIGHT = 0.3  # It guards the first step of a cloud, whose particles cannot.
_LEAST_DENSITY = 1e-10  # Of a species' scale. A smaller density is not followed closely.
_NEWBORN = 1e-6  # A cloud counts as empty beside a density that is larger by the inverse of this.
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
        counted: Floats,
        drifts: Floats | None,
        scales: Floats,
    ) -> None:
        """``start`` is where this rank's (d, block) particles began, at one node.

        ``counted`` is each cloud's weight: none for a bath, and little for a source's cohorts.
        ``drifts`` are the flows that a field drives, by node and cloud. They can be far below the
        thermal speeds, and are the answer. ``scales`` are likewise those of the densities.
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
        self._counted = counted
        self._terms = rows * space.dimension * max(counted.sum(), 1.0)
        self._drifts = drifts
        self._scales = scales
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
        self, covariances: Floats, weights: Floats, counted: Floats, tally_weights: Floats | None
    ) -> Metric:
        """``counted`` has each cloud's weight, and broadcasts to (rows, clouds)."""
        space = self._space
        precisions = np.linalg.inv(covariances) * (counted / self._terms)[..., None, None]

        def weigh(vector: Floats) -> Floats:
            weighed = self._transformed(precisions, vector)
            space.particles(weighed)[...] *= weights
            if tally_weights is not None and space.ranks.rank == 0:  # Every rank has all tallies.
                space.tallies(weighed)[...] = tally_weights * space.tallies(vector)
            return weighed

        return Metric(weigh, space.ranks.add_up, math.prod(space.shape))

    def _blobs(self, state: Floats) -> Floats:
        return self._covariances(state) * self._blob_shares[:, None, None]

    def _mass_shares(self, state: Floats) -> Floats:
        shares = self._space.mass_shares * self._space.amounts(state)
        return np.asarray(shares / (shares.sum(axis=1, keepdims=True) + np.finfo(float).tiny))

    def _species_sizes(self, state: Floats, reached: Floats) -> tuple[Floats, Floats]:
        """By node and cloud: its species' density and energy density, at either end of a step."""
        space = self._space
        floors = _LEAST_DENSITY * self._scales
        together = space.clouds.membership @ space.clouds.membership.T
        densities = np.array([space.densities(each) for each in (state, reached)])
        energies = np.array([space.moments(each).contents[..., -1] for each in (state, reached)])
        contents = (densities * energies) @ together + floors * energies
        return (densities @ together).max(axis=0) + floors, contents.max(axis=0)

    def accuracy(self, state: Floats, reached: Floats) -> Metric:
        space = self._space
        counted = self._counted
        inverse_sizes = np.zeros(space.tally_shape)
        if self._drifts is not None:
            flows = space.moments(state).means
            common = np.einsum("lc,lca->la", self._mass_shares(state), flows)
            drifts = np.maximum(self._drifts, np.linalg.norm(flows - common[:, None], axis=2))
            inverse_sizes[GAINED, ..., :-1] = _DRIFT_WEIGHT / drifts[..., None]
        if space.has_changing_densities:
            densities, energies = self._species_sizes(state, reached)
            inverse_sizes[GAINED] /= np.where(space.is_by_volume, densities, 1.0)[..., None]
            inverse_sizes[GAINED, ..., -1] = _ENERGY_WEIGHT * space.is_by_volume / energies
            inverse_sizes[DENSITY, ..., 0] = _DENSITY_WEIGHT / densities
            # The particles of a cloud that starts a step empty stand for nothing.
            counted = counted * (space.amounts(state) > _NEWBORN * space.amounts(reached))
        weights = space.weights + _TAIL_WEIGHT * self._even
        tally_weights = inverse_sizes**2 / space.expansion.node_count
        return self._metric(self._covariances(state), weights, counted, tally_weights)

    def stability(self, state: Floats) -> Metric:
        return self._metric(self._blobs(state), self._even, np.ones_like(self._counted), None)

    def noise(self, state: Floats) -> Floats:
        """A hash of where each particle started, so that coincident particles are not parted."""
        space = self._space
        uniform = space.zeros()
        space.particles(uniform)[...] = _hashed(self._start, space.shape[0])
        widths = np.asarray(np.linalg.cholesky(self._blobs(state)), dtype=float)
        return self._transformed(widths, uniform)

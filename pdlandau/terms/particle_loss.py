"""A particle confinement time τ_p: ∂f/∂t = −f/τ_p, which changes a cloud's density alone."""

import math

from pdlandau.keys.sites import Sites
from pdlandau.terms.term import Contribution, Isotropic, NodeState, Setup


class ParticleLoss(Isotropic):
    def __init__(self, setup: Setup) -> None:
        self._times = setup.by_species("particle_loss_time", Sites.positive, math.inf)

    def __call__(self, state: NodeState) -> Contribution:
        times = self._times(state.time)[state.node]
        return Contribution([0.0] * len(state.clouds), loss=1 / times[:, state.bulk.species])

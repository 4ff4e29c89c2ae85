"""An energy confinement time τ_E: a species' heat falls as exp(−t/τ_E), and its flow stays."""

import math

from pdlandau.keys.sites import Sites
from pdlandau.plasma.thermals import Thermals
from pdlandau.terms.cooling import cooling, refuse_frozen
from pdlandau.terms.term import Contribution, Isotropic, NodeState, Setup


class EnergyLoss(Isotropic):
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._times = setup.by_species("energy_loss_time", Sites.positive, math.inf)

    def __call__(self, state: NodeState) -> Contribution:
        return cooling(state, 1 / self._times(state.time)[state.node])

    def refuse_state(self, time: float, thermals: Thermals) -> None:
        refuse_frozen("{}energy_loss_time", self._setup, time, thermals, 1 / self._times(time))

"""A wave's power P across z: dv⊥/dt = −D F⊥, with D = P/(2 n m).

It is the operator of Stix, Nuclear Fusion 15 (1975) 737, for a small Larmor radius.
"""

from pdlandau.arrays import Floats
from pdlandau.keys.sites import Sites
from pdlandau.plasma.thermals import Thermals
from pdlandau.terms.heating import diffusing, refuse_heating_nothing
from pdlandau.terms.term import Contribution, NodeState, Setup

_ACROSS = slice(2)


class CyclotronHeating:
    is_shared = False
    takes_batches = True

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._powers = setup.by_species("cyclotron_power", Sites.not_negative, 0.0)

    def keeps(self, matrix: Floats) -> bool:
        return not matrix[-1, _ACROSS].any()

    def __call__(self, state: NodeState) -> Contribution:
        powers = self._powers(state.time)[state.node] / self._setup.energy_unit
        return diffusing(state, powers, _ACROSS)

    def refuse_state(self, time: float, thermals: Thermals) -> None:
        refuse_heating_nothing("cyclotron_power", self._setup, time, thermals, self._powers(time))

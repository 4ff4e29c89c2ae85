"""The electrons' radiation, 1.69e-38 n_e √T_e Σ Z² n_Z W/m³, from the NRL Plasma Formulary."""

import numpy as np

from pdlandau.errors import InputError
from pdlandau.plasma.constants import CHARGE, MASS_UNIT
from pdlandau.plasma.thermals import Thermals
from pdlandau.terms.cooling import cooling, draining, refuse_frozen
from pdlandau.terms.term import Contribution, Isotropic, NodeState, Setup

KEY = "plasma.bremsstrahlung"
_COEFFICIENT = 1.69e-38 / CHARGE  # In eV^½ m³/s.
_HEAVIEST_ELECTRON = 0.05  # In u. It leaves room for a reduced mass ratio.


class Bremsstrahlung(Isotropic):
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        is_light = setup.masses < _HEAVIEST_ELECTRON * MASS_UNIT
        self._is_electron = (is_light & (setup.charges < 0)).astype(float)
        self._squared_charges = ~is_light * setup.charges**2
        if not (self._is_electron.any() and self._squared_charges.any()):
            raise InputError(f"{KEY}: it needs electrons and ions. Add both as species.")

    def __call__(self, state: NodeState) -> Contribution:
        thermals = state.bulk.thermals
        ions = (self._squared_charges[state.node] * thermals.densities).sum(axis=1, keepdims=True)
        electrons = self._is_electron[state.node] * thermals.densities
        powers = _COEFFICIENT * electrons * ions * np.sqrt(thermals.masses * thermals.variances)
        return cooling(state, draining(thermals, powers))

    def refuse_state(self, time: float, thermals: Thermals) -> None:
        refuse_frozen(KEY, self._setup, time, thermals, self._is_electron)

"""A power P into a species, as diffusion in velocity: dv/dt = −D F, with D = P/(d n m).

Diffusion cannot run backwards, so a negative power is a loss of heat, of τ_E's form.
"""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.score.whitening import whiten
from pdlandau.errors import InputError
from pdlandau.keys.sites import Sites
from pdlandau.plasma.thermals import Thermals
from pdlandau.terms.cooling import cooling, draining, refuse_frozen
from pdlandau.terms.term import Contribution, Isotropic, NodeState, Setup

# In thermal speeds. A lone particle beyond it has only an extrapolated score, which would drive it
# ever further out.
_REACH = 14.0
_GONE = 1e-6  # Of a species' first density. A power would heat what is left without bound.


def diffusing(state: NodeState, powers: Floats, axes: slice) -> Contribution:
    """The diffusion along these axes that brings in the (nodes, species) powers."""
    thermals = state.bulk.thermals
    masses = thermals.masses * thermals.densities
    gains = np.divide(powers, masses, out=np.zeros_like(powers), where=masses > 0)
    gains = gains[:, state.bulk.species]
    rates: list[Floats | float] = [0.0] * len(state.clouds)
    for k in np.flatnonzero(gains.any(axis=0)):
        cloud = state.clouds[k]
        pushes = np.zeros_like(cloud.points)
        squares = (whiten(cloud.points, cloud.weights, cloud.ownership).points ** 2).sum(axis=1)
        fading = 1 + (squares[:, None] / _REACH**2) ** 4
        pushes[:, axes] = state.scores[k].values[:, axes] / fading
        pushes -= cloud.ownership.add_up(pushes @ cloud.weights)[..., None]
        # It is all but minus the number of axes. Dividing by it makes the power exact.
        work = cloud.ownership.add_up((pushes * cloud.offsets).sum(axis=1) @ cloud.weights)
        rates[k] = (gains[:, k] / work)[:, None, None] * pushes
    return Contribution(rates, energy=gains)


def refuse_heating_nothing(
    name: str, setup: Setup, time: float, thermals: Thermals, powers: Floats
) -> None:
    is_empty = (thermals.densities <= _GONE * setup.initial.densities) & (powers != 0)
    if is_empty.any():
        node, species = np.argwhere(is_empty)[0]
        raise InputError(
            f"{setup.prefixes[species]}{name}: at t = {time:.6g}{setup.sites.where(node)} the "
            "species has no particles to take it. Give it a density, or turn the power on later."
        )


class Heating(Isotropic):
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._powers = setup.by_species("power", Sites.finite, 0.0)

    def __call__(self, state: NodeState) -> Contribution:
        powers = self._powers(state.time)[state.node] / self._setup.energy_unit
        heat = diffusing(state, np.maximum(powers, 0.0), slice(None))
        if not self._powers(state.time).min() < 0:
            return heat
        cold = cooling(state, draining(state.bulk.thermals, np.maximum(-powers, 0.0)))
        rates = [first + second for first, second in zip(heat.rates, cold.rates, strict=True)]
        return Contribution(rates, cold.momentum, heat.energy + cold.energy)

    def refuse_state(self, time: float, thermals: Thermals) -> None:
        powers = self._powers(time)
        refuse_heating_nothing("power", self._setup, time, thermals, powers)
        refuse_frozen("{}power", self._setup, time, thermals, np.minimum(powers, 0.0))

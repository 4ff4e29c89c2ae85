"""What a run's history says of its health: conservation, and whether the order is high enough."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.expansion import Expansion

TRUNCATION_LIMIT = 1e-2
_WANTED_MISS = 0.01
# Of the squared flow. Particles that coincide have no thermal energy to measure a drift by.
_LEAST_THERMAL_ENERGY = 1e-12


def percent(miss: float) -> str:
    return f"{float(f'{100 * miss:.2g}'):g} %" if miss < 1 else "100 % or more"


class ParticleError(NamedTuple):
    """The estimated miss due to the particle count. It falls as count^(−order)."""

    miss: float
    order: float
    # For the error of any other answer. A run that kept no companion has none of these.
    node: int = 0  # At which the companion ran.
    share: float = 0.0  # Of the difference from the companion, which is the run's own error.
    least: float = 0.0  # The share of any change that may be wrong, however well the two agree.

    def describe(self, counts: list[int]) -> str:
        """The miss of a run with these counts by species, and the way to 1 % if it is above."""
        miss = f"{percent(self.miss)} with {sum(counts):,} particles"
        if self.miss <= _WANTED_MISS:
            return miss
        # No count is named, as the miss follows no one power of it.
        return (
            f"{miss}; for {percent(_WANTED_MISS)}, set scheme.accuracy = {_WANTED_MISS}, and leave "
            "the counts, placement, blobs and steps to their defaults"
        )


class Drift(NamedTuple):
    """The drift of ``momentum`` and ``energy`` by record, over the thermal speed and energy."""

    momentum: Floats
    energy: Floats


def conservation_drift(
    history: Mapping[str, Floats], expansion: Expansion, masses: Floats, mass_unit: float
) -> Drift:
    """What the totals have changed by, beyond the budget of the terms.

    It is that of the worst node; or, with extra nodes, that of the expectation. ``masses`` are by
    node and species, in the solver's units.
    """
    tiny = np.finfo(float).tiny
    shares = history["mass"] / (history["mass"].sum(axis=2, keepdims=True).max(axis=0) + tiny)
    totals = shares.sum(axis=2, keepdims=True)
    to_velocity = mass_unit / masses[..., None]

    def per_unit_mass(values: Floats) -> Floats:
        return np.einsum("rls,rls...->rl...", shares, values)

    means = history["momentum"] * to_velocity
    flows = per_unit_mass(means)
    initial_flow = flows[0] / (totals[0] + tiny)
    added_flow = per_unit_mass(history["added_momentum"] * to_velocity)
    flow_drift = flows - flows[0] - added_flow

    # Twice the energy, in the frame of the initial flow, where a large one cannot hide a drift.
    squares = history["temperature"] / masses[..., None] + (means - initial_flow[:, None]) ** 2
    energy = per_unit_mass(squares.sum(axis=3))
    added_energy = per_unit_mass(history["added_energy"] / masses)
    added_in_frame = 2 * (added_energy - (initial_flow * added_flow).sum(axis=2))
    added_in_frame += ((totals - totals[0]) * initial_flow**2).sum(axis=2)
    energy_drift = energy - energy[0] - added_in_frame
    floor = _LEAST_THERMAL_ENERGY * (initial_flow**2).sum(axis=1) + tiny
    scale = np.maximum(np.maximum.accumulate(energy) if added_energy.any() else energy[:1], floor)

    if not expansion.is_collocation:
        energy_drift = energy_drift + 2 * (initial_flow * flow_drift).sum(axis=2)
        energy_drift, flow_drift, scale = (
            np.einsum("l,rl...->r...", expansion.weights, values)[:, None]
            for values in (energy_drift, flow_drift, scale)
        )
    return Drift(
        (np.linalg.norm(flow_drift, axis=2) / np.sqrt(scale)).max(axis=1),
        (np.abs(energy_drift) / scale).max(axis=1),
    )


def collisional_gains(history: Mapping[str, Floats]) -> Floats:
    """The energy per particle that collisions have given: all that was gained, less the budget.

    A bath gains nothing, and passes what it receives on to its budget.
    """
    mass = history["mass"]
    dilution = np.divide(mass[0], mass, out=np.ones_like(mass), where=mass > 0)
    return history["energy"] - dilution * history["energy"][0] - history["added_energy"]


def recorded_densities(history: Mapping[str, Floats], masses: Floats, mass_unit: float) -> Floats:
    """By record, node and species. ``masses`` are in the solver's units."""
    return history["mass"] / (masses / mass_unit)


def truncation(amplitudes: Floats, expansion: Expansion) -> dict[str, Floats]:
    """For each input, the size of its last mode in thermal speeds, from (..., inputs, degrees).

    A symmetric response has no odd modes, so from order 3 on the trend of the one before counts.
    """
    indicators = {}
    for k, (name, basis) in enumerate(zip(expansion.names, expansion.bases, strict=True)):
        sizes = amplitudes[..., k, :]
        last = basis.order
        indicators[name] = sizes[..., last]
        if last >= 3:
            decay = np.sqrt(
                np.minimum(sizes[..., last - 1] / np.maximum(sizes[..., last - 3], 1e-300), 1.0)
            )
            indicators[name] = np.maximum(indicators[name], sizes[..., last - 1] * decay)
    return indicators


def truncation_warning(amplitudes: Floats, expansion: Expansion) -> str | None:
    sizes = np.array([each.max() for each in truncation(amplitudes, expansion).values()])
    sizes *= [basis.order > 0 for basis in expansion.bases]
    if sizes.max(initial=0.0) <= TRUNCATION_LIMIT:
        return None
    return (
        f"the particles' last mode reaches {sizes.max():.1e} thermal speeds: "
        f"{expansion.remedy(sizes, TRUNCATION_LIMIT)}"
    )

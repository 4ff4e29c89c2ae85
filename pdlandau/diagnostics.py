"""What a run's history says of its health: conservation, and whether the order is high enough."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.expansion import Expansion

TRUNCATION_LIMIT = 1e-2
ENERGY_DRIFT_LIMIT = 0.01


class Drift(NamedTuple):
    """At each record, relative to the thermal speed and the thermal energy."""

    momentum: Floats
    energy: Floats


def conservation_drift(
    history: Mapping[str, Floats], expansion: Expansion, masses: Floats, mass_unit: float
) -> Drift:
    """The drift at the worst node; or, with extra nodes, that of the expectation.

    ``masses`` are by node and species, in the solver's units.
    """
    shares = history["mass"][0] / history["mass"][0].sum(axis=1, keepdims=True)
    means = history["momentum"] * mass_unit / masses[..., None]
    flow = np.einsum("ls,rlsa->rla", shares, means)
    # Taken in the frame of the initial flow, where a large mean velocity cannot hide a drift.
    squares = history["temperature"] / masses[..., None] + (means - flow[0][:, None]) ** 2
    energy = np.einsum("ls,rlsa->rl", shares, squares)
    floor = (
        1e-12 * (flow[0] ** 2).sum(axis=1) + 1e-300
    )  # Particles that coincide have no thermal energy.
    if not expansion.is_collocation:
        energy = (
            energy + 2 * np.einsum("la,rla->rl", flow[0], flow - flow[0])
        ) @ expansion.weights[:, None]
        flow, floor = (
            np.einsum("l,rla->ra", expansion.weights, flow)[:, None],
            floor.mean(keepdims=True),
        )
    scale = np.maximum(energy[0], floor)
    return Drift(
        (np.linalg.norm(flow - flow[0], axis=2) / np.sqrt(scale)).max(axis=1),
        (np.abs(energy - energy[0]) / scale).max(axis=1),
    )


def truncation(amplitudes: Floats, expansion: Expansion) -> dict[str, Floats]:
    """For each input, the size of its last mode in thermal speeds, from (..., inputs, degrees).

    A symmetric response has no odd modes, so from order 3 on the trend of the one before counts.
    """
    indicators = {}
    for k, (name, basis) in enumerate(zip(expansion.names, expansion.bases, strict=True)):
        sizes, last = amplitudes[..., k, :], basis.order
        indicators[name] = sizes[..., last]
        if last >= 3:
            decay = np.sqrt(
                np.minimum(sizes[..., last - 1] / np.maximum(sizes[..., last - 3], 1e-300), 1.0)
            )
            indicators[name] = np.maximum(indicators[name], sizes[..., last - 1] * decay)
    return indicators


def truncation_warning(amplitudes: Floats, expansion: Expansion) -> str | None:
    worst = {
        name: float(values.max()) for name, values in truncation(amplitudes, expansion).items()
    }
    name = max(worst, key=worst.__getitem__, default=None)
    if name is None or worst[name] <= TRUNCATION_LIMIT:
        return None
    order = expansion.bases[expansion.names.index(name)].order
    if order == 0:
        return (
            f"the input {name} has order 0, so it is held at its mean. Raise "
            f"uncertain.{name}.order to see its effect."
        )
    return (
        f"the order of the input {name} looks too low: its last mode reaches {worst[name]:.1e} "
        f"thermal speeds. Raise uncertain.{name}.order from {order} to {order + 2}, and compare."
    )

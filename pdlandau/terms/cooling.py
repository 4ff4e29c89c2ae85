"""What the losses of heat share: dv/dt = −ν (v − u)/2, by which the heat falls at the rate ν."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import BreakdownError
from pdlandau.plasma.thermals import Thermals
from pdlandau.terms.term import Contribution, NodeState, Setup

_COLDEST = 1e-6  # Of the first temperature of the coldest species, which may cool the others to it.
# Of its species' variance. A cloud shrinks ever more slowly below it, and so never to a point.
_NARROWEST = 1e-4


def cooling(state: NodeState, rates: Floats) -> Contribution:
    """``rates`` is ν by node and species. All clouds of a species contract towards its flow u."""
    bulk = state.bulk
    halves = rates[:, bulk.species] / 2
    centres = bulk.thermals.flows[:, bulk.species]
    pulls = halves[..., None] * (centres - bulk.flows)
    narrowest = _NARROWEST * bulk.thermals.variances[:, bulk.species]
    shrinking = halves * np.minimum(bulk.variances / narrowest, 1.0)
    is_cooled = np.count_nonzero(halves, axis=0)
    return Contribution(
        rates=[
            pulls[:, k, :, None] - shrinking[:, k, None, None] * cloud.offsets
            if is_cooled[k]
            else 0.0
            for k, cloud in enumerate(state.clouds)
        ],
        momentum=pulls,
        energy=(pulls * bulk.flows).sum(axis=-1) - shrinking * pulls.shape[-1] * bulk.variances,
    )


def draining(thermals: Thermals, powers: Floats) -> Floats:
    """The ν that takes these powers out of each species. An empty species has nothing to give."""
    heats = thermals.flows.shape[-1] / 2 * thermals.densities * thermals.masses * thermals.variances
    return np.divide(powers, heats, out=np.zeros_like(heats), where=heats > 0)


def refuse_frozen(
    key: str, setup: Setup, time: float, thermals: Thermals, is_cooled: Floats
) -> None:
    """End the run before the steps shrink to nothing. ``key`` has {} for the species' prefix."""
    first = (setup.initial.masses * setup.initial.variances).min(axis=1, keepdims=True)
    is_frozen = (thermals.masses * thermals.variances < _COLDEST * first) & (is_cooled != 0)
    if is_frozen.any():
        node, species = np.argwhere(is_frozen)[0]
        prefix = setup.prefixes[species]
        raise BreakdownError(
            f"{key.format(prefix)}: by t = {time:.6g}{setup.sites.where(node)} it has cooled "
            f"{prefix.rstrip('.')} to zero temperature, below which it cannot go. Weaken the loss, "
            "heat the species, or give an earlier time.end."
        )

"""How a team takes one node: with all particles on each rank, or with a block on each."""

import contextlib
from collections.abc import Callable

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import PARTICLES
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.blocks import BlockTeam
from pdlandau.parallel.team import Team
from pdlandau.system.rates import NodeField, NodeRates

LEAST_CLOUD_IN_BLOCKS = 25_000
"""A smaller cloud takes less time to gather than to deal out in slabs."""

IN_SLABS = "in slabs"  # Ends the method's description if no rank needed a whole cloud.
_FASTEST = 1e70  # Beyond this, fourth powers overflow.

RatesAt = Callable[[NodeField, int, Floats, Team], NodeRates]


def stays_in_blocks(field: NodeField, team: Team) -> bool:
    """Symmetries, Maxwellian species, a case's own terms and threads all need whole clouds."""
    return (
        team.threads == 1
        and set(field.models) == {PARTICLES}
        and not field.has_own_terms
        and not any(field.orbits)
        and field.clouds.counts.min() >= LEAST_CLOUD_IN_BLOCKS
    )


def _safely(
    rates_at: RatesAt, field: NodeField, node: int, points: Floats, team: Team
) -> NodeRates | None:
    # The kernels index memory by position, so they must never see NaN.
    is_tame = points.min(initial=0.0) > -_FASTEST and points.max(initial=0.0) < _FASTEST
    if not team.ownership.total(int(not is_tame)):
        with contextlib.suppress(np.linalg.LinAlgError):  # A cloud has been squeezed flat.
            return rates_at(field, node, points, team)
    return None


def rates_of_share(
    rates_at: RatesAt, field: NodeField, node: int, share: Floats, team: Team
) -> NodeRates | None:
    """The rates of this rank's share of the particles, and its part of the sums over them.

    None if the particles have left the range in which the field can be computed.
    """
    if team.size == 1:
        return _safely(rates_at, field, node, share, team)
    count = len(field.clouds.weights)
    start, stop = team.share(count)
    if stays_in_blocks(field, team):
        blocks = BlockTeam(team)
        found = _safely(rates_at, field.between(start, stop), node, share, blocks)
        if found and not blocks.ownership.has_gathered:
            return found._replace(method=f"{found.method}; {IN_SLABS}")
        return found
    whole = scratch("all particles", (len(share), count))
    whole[:, start:stop] = share
    team.complete(whole)
    found = _safely(rates_at, field, node, whole, team)
    return found and found._replace(particles=team.add_up_shares(found.particles))

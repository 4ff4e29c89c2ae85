"""How the ranks of a team share a batch: with all particles on each, or with a block on each.

A layout takes this rank's (nodes, rows, share) of the particles. It gives the rates of that share,
and this rank's part of the sums; or None, if the particles have left the range of the kernels.
"""

import contextlib
from collections.abc import Callable

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.blocks import BlockTeam
from pdlandau.parallel.team import Team
from pdlandau.system.equation import Equation, Rates

LEAST_CLOUD_IN_BLOCKS = 25_000
"""A smaller cloud takes less time to gather than to deal out in slabs."""

IN_SLABS = "in slabs"  # Ends the method's description if no rank needed a whole cloud.
_FASTEST = 1e70  # Beyond this, fourth powers overflow.

RatesOf = Callable[[Equation, Floats, Team], Rates]
Layout = Callable[[RatesOf, Equation, Floats, Team], Rates | None]


def _safely(rates_of: RatesOf, equation: Equation, points: Floats, team: Team) -> Rates | None:
    # The kernels index memory by position, so they must never see NaN.
    is_tame = points.min(initial=0.0) > -_FASTEST and points.max(initial=0.0) < _FASTEST
    if not team.ownership.total(int(not is_tame)):
        with contextlib.suppress(np.linalg.LinAlgError):  # A cloud has been squeezed flat.
            return rates_of(equation, points, team)
    return None


def gathered(rates_of: RatesOf, equation: Equation, share: Floats, team: Team) -> Rates | None:
    """One allgather brings the particles. Each rank takes its rows, and the rates are reduced."""
    if team.size == 1:
        return _safely(rates_of, equation, share, team)
    whole = scratch("all particles", (*share.shape[:2], equation.count))
    whole[..., slice(*team.share(equation.count))] = share
    team.complete(whole)
    found = _safely(rates_of, equation, whole, team)
    return found and found._replace(particles=team.add_up_shares(found.particles))


def in_slabs(rates_of: RatesOf, equation: Equation, share: Floats, team: Team) -> Rates | None:
    """The particles stay in their blocks, and each sum deals them out in slabs of its mesh."""
    if team.size == 1:
        return _safely(rates_of, equation, share, team)
    blocks = BlockTeam(team)
    found = _safely(rates_of, equation.between(*team.share(equation.count)), share, blocks)
    if found and not blocks.ownership.has_gathered:
        return found._replace(method=f"{found.method}; {IN_SLABS}")
    return found

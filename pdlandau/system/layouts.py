"""How the ranks of a team share a batch: with all particles on each, or with a block on each.

A layout takes this rank's (nodes, rows, share) of the particles. It gives the rates of that share,
and this rank's part of the sums; or None, if the particles have left the range of the kernels.
"""

import contextlib
from collections.abc import Callable

import numpy as np

from pdlandau.arrays import Floats, even_block
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.blocks import BlockTeam
from pdlandau.parallel.layout import deals_whole_nodes
from pdlandau.parallel.team import Team
from pdlandau.system.equation import Equation, Rates

LEAST_CLOUD_IN_BLOCKS = 25_000
"""A smaller cloud takes less time to gather than to deal out in slabs."""

IN_SLABS = "in slabs"  # Ends the method's description if no rank needed a whole cloud.
_FASTEST = 1e70  # Beyond this, fourth powers overflow.

RatesOf = Callable[..., Rates]  # Of an equation, points and a team, and with the keyword ``nodes``.
Layout = Callable[[RatesOf, Equation, Floats, Team, slice], Rates | None]


def _safely(
    rates_of: RatesOf, equation: Equation, points: Floats, team: Team, nodes: slice
) -> Rates | None:
    # The kernels index memory by position, so they must never see NaN.
    is_tame = points.min(initial=0.0) > -_FASTEST and points.max(initial=0.0) < _FASTEST
    if not team.ownership.total(int(not is_tame)):
        with contextlib.suppress(np.linalg.LinAlgError):  # A cloud has been squeezed flat.
            return rates_of(equation, points, team, nodes=nodes)
    return None


def _by_whole_nodes(
    rates_of: RatesOf, equation: Equation, whole: Floats, team: Team, nodes: slice
) -> Rates:
    """This rank's part: all of some nodes, so that no rank repeats another's sorting or plans."""
    from_end = even_block(len(whole), team.size - 1 - team.rank, team.size)
    stop, start = (len(whole) - each for each in from_end)  # So that rank 0 has the first node.
    # A rank with no node still takes one, to meet any fault of the keys together with the others.
    taken = slice(start, stop) if stop > start else slice(0, 1)
    among_all = slice(nodes.start + taken.start, nodes.start + taken.stop)
    part = _safely(rates_of, equation, whole[taken], team.alone, among_all)
    found = equation.no_rates(len(whole))
    found.particles[start:stop] = part.particles if part else 0.0
    found.tallies[:, start:stop] = part.tallies if part else np.nan
    found.by_products[:, start:stop] = part.by_products if part else np.nan
    return found._replace(method=part.method if part else "")


def gathered(
    rates_of: RatesOf, equation: Equation, share: Floats, team: Team, nodes: slice
) -> Rates | None:
    """One allgather brings the particles. Each rank takes its part, and the rates are reduced."""
    if team.size == 1:
        return _safely(rates_of, equation, share, team, nodes)
    whole = scratch("all particles", (*share.shape[:2], equation.count))
    whole[..., slice(*team.share(equation.count))] = share
    team.complete(whole)
    take = _by_whole_nodes if deals_whole_nodes(len(whole), team.size) else _safely
    found = take(rates_of, equation, whole, team, nodes)
    return found and found._replace(particles=team.add_up_shares(found.particles))


def in_slabs(
    rates_of: RatesOf, equation: Equation, share: Floats, team: Team, nodes: slice
) -> Rates | None:
    """The particles stay in their blocks, and each sum deals them out in slabs of its mesh."""
    if team.size == 1:
        return _safely(rates_of, equation, share, team, nodes)
    blocks = BlockTeam(team)
    found = _safely(rates_of, equation.between(*team.share(equation.count)), share, blocks, nodes)
    if found and not blocks.ownership.has_gathered:
        return found._replace(method=f"{found.method}; {IN_SLABS}")
    return found

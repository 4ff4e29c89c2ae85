"""How many node groups to form, and how they take turns at the nodes.

A group of one rank wastes nothing, so more groups are better while there are nodes for them. The
nodes that are left after the last full turn go to fewer and larger groups.
"""

import functools
import math

from pdlandau.errors import InputError, worded

_SHARING_POWER = 0.6  # A group of p ranks takes a node about p to this power times as fast as one.


@functools.cache
def _divisors(size: int) -> list[int]:
    return [groups for groups in range(1, size + 1) if size % groups == 0]


def deals_whole_nodes(nodes: int, size: int) -> bool:
    """Whether a group's ranks are faster with whole nodes each than with rows of every node."""
    return bool(math.ceil(nodes / size) < nodes / size**_SHARING_POWER)


def _duration(turns: tuple[int, ...]) -> float:
    return sum(groups**_SHARING_POWER for groups in turns)


@functools.lru_cache(maxsize=1024)
def plan_turns(nodes: int, groups: int, size: int) -> tuple[int, ...]:
    """The number of groups in each turn, when ``size`` ranks form at most ``groups``."""
    full, rest = divmod(nodes, groups)
    if not rest:
        return (groups,) * full
    allowed = [each for each in _divisors(size) if each <= groups]
    endings = [(each,) if each >= rest else plan_turns(rest, each, size) for each in allowed]
    return (groups,) * full + min(endings, key=_duration)


def group_choices(wanted: int | str, size: int, nodes: int) -> list[int]:
    """The numbers of groups that would do, fastest first. The later ones need less memory."""
    divisors = _divisors(size)
    if wanted == "auto":
        fastest = plan_turns(nodes, size, size)[0]
        return [groups for groups in reversed(divisors) if groups <= fastest]
    if wanted not in divisors:
        raise InputError(
            f"{worded('node groups', 'node_groups')}: {wanted} does not divide {size} ranks. Use "
            f"auto, or one of {divisors}."
        )
    return [int(wanted)]

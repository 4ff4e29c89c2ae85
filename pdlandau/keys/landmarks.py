"""Where a function of time has a kink, a jump or a pulse, which a step must not pass over.

A kink is a zero of the argument of abs, or of the difference within min or max. A pulse or a ramp,
however short, is centred on a zero of a sum such as time − t₀. Zeros are found from the inside of
an expression outwards, and each joins the grid on which the next are looked for.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdlandau.arrays import Floats, Integers
from pdlandau.keys.expression import Expression

Names = Callable[[Floats, Integers], Mapping[str, ArrayLike]]
"""The value of each name, at times and sites that broadcast against each other."""

SAME_TIME = 1e-11  # Relatively. Nearer landmarks are one.
_GUARD = 4 * SAME_TIME  # Values are taken this far from a landmark, to be surely on one side of it.
_GRID_POINTS = 4097
_BISECTIONS = 80
_VALUES_AT_ONCE = 2**21
_ROUND_OFF = 1e-9  # Of a function's size. A smaller bump is no pulse.


class Survey(NamedTuple):
    landmarks: Floats
    probes: list[float]  # If a value is ever out of a range, then it is so at one of these times.


def _tabulated(expression: Expression, names: Names, grid: Floats, sites: Integers) -> Floats:
    """(times, sites) values."""
    return np.broadcast_to(expression(names(grid[:, None], sites)), (len(grid), len(sites)))


def _zeros(expression: Expression, names: Names, grid: Floats, sites: Integers) -> Floats:
    """Where it changes sign, at any of the sites."""
    is_positive = _tabulated(expression, names, grid, sites) > 0
    cells, columns = np.nonzero(is_positive[1:] != is_positive[:-1])
    early = grid[cells]
    late = grid[cells + 1]
    for _ in range(_BISECTIONS if len(cells) else 0):
        middle = (early + late) / 2
        is_before = (expression(names(middle, sites[columns])) > 0) == is_positive[cells, columns]
        early = np.where(is_before, middle, early)
        late = np.where(is_before, late, middle)
    return late


def _peaks(values: Floats, grid: Floats) -> Floats:
    """The times of the local extremes."""
    changes = np.diff(values)
    changes[np.abs(changes) < _ROUND_OFF * np.abs(values).max()] = 0.0
    return grid[1:-1][np.sign(changes[1:]) * np.sign(changes[:-1]) < 0]


def _probes(values: Floats, times: Floats) -> Floats:
    """The first time of each kind of fault, and those of the extremes."""
    kinds = (~np.isfinite(values), values < 0, values <= 0)
    firsts = [kind.any(axis=1).argmax() for kind in kinds]
    return times[[*firsts, values.min(axis=1).argmin(), values.max(axis=1).argmax()]]


def beside(times: Floats, landmarks: Floats) -> Floats:
    """Each time, moved off the sorted landmarks. One that is on a landmark goes before it."""
    following = np.searchsorted(landmarks, times)
    edges = np.concatenate([[0.0], landmarks, [np.inf]])
    return np.clip(times, edges[following] * (1 + _GUARD), edges[following + 1] * (1 - _GUARD))


def _with_both_sides(grid: Floats, landmarks: Floats) -> Floats:
    times = np.concatenate([grid, landmarks, np.nextafter(landmarks, np.inf)])
    return np.unique(beside(times[times <= grid[-1]], landmarks))


@np.errstate(all="ignore")
def survey(
    expression: Expression,
    varies: Callable[[Expression], bool],
    names: Names,
    corners: Floats,
    end: float,
    sites: Integers,
) -> Survey:
    """Up to the time ``end``. The ``corners`` are those of the signals that it uses."""
    landmarks = np.unique(corners[(corners > 0) & (corners <= end)])
    grid = np.union1d(np.linspace(0, end, _GRID_POINTS), landmarks)
    parts = min(1 + len(grid) * len(sites) // _VALUES_AT_ONCE, len(sites))
    batches = np.array_split(sites, parts)
    for switch in filter(varies, expression.switches()):
        whole = np.union1d(grid, landmarks)
        found = (_zeros(switch, names, whole, batch) for batch in batches)
        landmarks = np.unique(np.concatenate([landmarks, *found]))

    times = _with_both_sides(grid, landmarks)
    tables = (_tabulated(expression, names, times, batch) for batch in batches)
    probes = np.concatenate([_probes(values, times) for values in tables])
    peaks = _peaks(_tabulated(expression, names, grid, sites[:1])[:, 0], grid)
    return Survey(np.concatenate([landmarks, peaks]), probes.tolist())

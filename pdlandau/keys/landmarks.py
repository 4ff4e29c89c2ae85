"""Where a function of time has a kink, a jump or a pulse, which a step must not pass over.

A kink is a zero of the argument of abs, or of the difference within min or max. A pulse or a ramp,
however short, lies at or beside the start, a zero of a sum such as time − t₀, or a quarter turn of
a sine. Zeros are found from the inside of an expression outwards, and each joins the grid on which
the next are looked for.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdlandau.arrays import Floats, Integers
from pdlandau.keys.expression import Expression

Names = Callable[[Floats, Integers], Mapping[str, ArrayLike]]
"""The value of each name, at times and sites that broadcast against each other."""
Function = Callable[[Mapping[str, ArrayLike]], Floats]

MOST_LANDMARKS = 200_000
TOO_MANY_LANDMARKS = (
    f"the run would have to land on more than {MOST_LANDMARKS:,} kinks and pulses. Smooth the "
    "expression, or give an earlier time.end."
)
SAME_TIME = 1e-11  # Relatively. Nearer landmarks are one.
_GUARD = 4 * SAME_TIME  # Values are taken this far from a landmark, to be surely on one side of it.
_GRID_POINTS = 4097
_MOST_GRID_POINTS = 4 * MOST_LANDMARKS
_WIDEST_TURN = 1.5  # Of a phase between two points of the grid: under a quarter turn.
_HALVINGS = 20
_CROWDING = np.geomspace(1e-9, 1 / _GRID_POINTS, 13)  # Of the run, on each side of a zero.
_BISECTIONS = 80
_VALUES_AT_ONCE = 2**21
_ROUND_OFF = 1e-9  # Of a function's size. A smaller bump is no pulse.


class Survey(NamedTuple):
    landmarks: Floats
    probes: list[float]  # If a value is ever out of a range, then it is so at one of these times.


def _batches(grid: Floats, sites: Integers) -> list[Integers]:
    return np.array_split(sites, min(1 + len(grid) * len(sites) // _VALUES_AT_ONCE, len(sites)))


def _tables(function: Function, names: Names, grid: Floats, sites: Integers) -> Iterator[Floats]:
    """(times, sites) values, for one batch of the sites after another."""
    for batch in _batches(grid, sites):
        yield np.broadcast_to(function(names(grid[:, None], batch)), (len(grid), len(batch)))


def _zeros(function: Function, names: Names, grid: Floats, sites: Integers) -> Floats:
    """Where it changes sign, at any of the sites."""
    found = []
    tables = _tables(function, names, grid, sites)
    for batch, values in zip(_batches(grid, sites), tables, strict=True):
        is_positive = values > 0
        cells, columns = np.nonzero(is_positive[1:] != is_positive[:-1])
        early = grid[cells]
        late = grid[cells + 1]
        for _ in range(_BISECTIONS if len(cells) else 0):
            middle = (early + late) / 2
            is_before = (function(names(middle, batch[columns])) > 0) == is_positive[cells, columns]
            early = np.where(is_before, middle, early)
            late = np.where(is_before, late, middle)
        found.append(late)
    return np.concatenate(found)


def _with_quarter_turns(phase: Expression, names: Names, grid: Floats, sites: Integers) -> Floats:
    """A finer grid, which has every zero and extreme of this phase's sine."""
    for _ in range(_HALVINGS):
        tables = _tables(phase, names, grid, sites)
        turns = np.max([np.abs(np.diff(each, axis=0)).max(axis=1, initial=0) for each in tables], 0)
        if not (is_wide := turns > _WIDEST_TURN).any():
            break
        grid = np.union1d(grid, (grid[1:] + grid[:-1])[is_wide] / 2)
        if len(grid) > _MOST_GRID_POINTS:
            raise ValueError(TOO_MANY_LANDMARKS)
    return np.union1d(grid, _zeros(lambda known: np.sin(2 * phase(known)), names, grid, sites))


def _peaks(values: Floats, grid: Floats) -> Floats:
    """The times of the local extremes of any column. A flat one counts where it begins."""
    changes = np.diff(values, axis=0)
    is_moving = np.abs(changes) > _ROUND_OFF * np.fmax.reduce(np.abs(values))
    columns, cells = np.nonzero(is_moving.T)
    is_rising = changes[cells, columns] > 0
    turns = (is_rising[1:] != is_rising[:-1]) & (columns[1:] == columns[:-1])
    return grid[cells[:-1][turns] + 1]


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
    for phase in filter(varies, expression.phases()):
        grid = _with_quarter_turns(phase, names, grid, sites)
    zeros = np.zeros(1)
    for switch in filter(varies, expression.switches()):
        zeros = np.union1d(zeros, _zeros(switch, names, np.union1d(grid, zeros), sites))
    if len(zeros) > MOST_LANDMARKS:
        raise ValueError(TOO_MANY_LANDMARKS)
    landmarks = np.union1d(landmarks, zeros[1:])

    grid = np.union1d(grid, landmarks)
    crowd = np.add.outer(zeros, end * np.concatenate([-_CROWDING, _CROWDING])).clip(0, end)
    times = _with_both_sides(np.union1d(grid, crowd), landmarks)
    probes = []
    peaks = [_peaks(next(_tables(expression, names, grid, sites[:1])), grid)]
    for values in _tables(expression, names, times, sites):
        probes += _probes(values, times).tolist()
        peaks.append(np.intersect1d(_peaks(values, times), crowd))
    return Survey(np.concatenate([landmarks, *peaks]), probes)

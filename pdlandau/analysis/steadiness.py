"""Whether an open plasma has come to a steady state, at every node."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.quantities import in_watts
from pdlandau.analysis.quantity import Records
from pdlandau.arrays import Floats
from pdlandau.case.parameters import mass_unit, sites_of
from pdlandau.collision.scheme import FIXED

_RECENT = 0.1  # The share of the run, at its end, that is judged.
_STEADY = 0.01
_SETTLED = 1e-3  # Of a quantity's range over the run. A smaller recent change counts as none.
_ROUND_OFF = 1e-10
_DRIVE_SAMPLES = 101
_ANY_LOGARITHM = {"auto": 15.0}  # Only an expression's change in time matters here.
_MOST_NAMED = 3
_TINY = np.finfo(float).tiny


class _Unrest(NamedTuple):
    size: float
    text: str


def has_books(result: AnalysedRun) -> bool:
    """Whether the plasma is open, and its run has recorded what comes and goes."""
    return not result.case.is_closed and "power" in result.records


def _varying_keys(result: AnalysedRun, recent: Floats) -> Iterator[str]:
    """A driven plasma may pause at a crest of its drive, and is not steady there."""
    clock = result.case.clock
    times = np.union1d(recent, np.linspace(recent[0], recent[-1], _DRIVE_SAMPLES))
    names = _ANY_LOGARITHM | dict(sites_of(result.expansion).inputs) | clock.at(times[:, None])
    for key, expression in result.case.expressions():
        if clock.varies(expression):
            values = expression(names)
            if (np.ptp(values, axis=0) > _SETTLED * np.abs(values).max(axis=0)).any():
                yield key


def _throughput(terms: Floats) -> Floats:
    """The larger of all gains and all losses, which lie along the last axis."""
    return np.asarray(np.maximum(terms.clip(0).sum(axis=-1), -terms.clip(None, 0).sum(axis=-1)))


def _contents(result: AnalysedRun) -> Mapping[str, tuple[Floats, Floats]]:
    """Each as (records, nodes, species), with its last throughput as (nodes, species)."""
    history = result.records
    records = Records(history, result.parameters, mass_unit(result.case), None)
    energies = in_watts(records, records.densities * records["energy"])
    powers = history["power"][-1, ..., None]
    particles = np.zeros_like(powers)
    if "account_powers" in history:
        powers = np.concatenate([powers, history["account_powers"][-1]], axis=2)
        particles = history["account_particles"][-1]
    own = in_watts(records, _throughput(powers))
    # Heat may pass through a species by collisions alone, whose net power does not show it.
    shares = energies[-1] / (energies[-1].sum(axis=1, keepdims=True) + _TINY)
    passing = shares * own.max(axis=1, keepdims=True)
    return {
        "energy": (energies, np.maximum(own, passing)),
        "density": (records.densities, _throughput(particles)),
    }


def _unrest(content: Floats, throughput: Floats, recent: Floats) -> _Unrest | None:
    """Of (records, nodes) values, of which the last are at the ``recent`` times."""
    late = content[-len(recent) :]
    swing = np.ptp(late, axis=0)
    change = swing / (late.max(axis=0) + _TINY)
    if change.max() > _STEADY:
        return _Unrest(1 + change.max(), f"still changes by {100 * change.max():.3g} %")
    is_moving = (swing > _SETTLED * np.ptp(content, axis=0)) & (change > _ROUND_OFF)
    net = np.abs(late[-1] - late[0]) / (recent[-1] - recent[0])
    imbalance = (is_moving * net / (np.maximum(throughput, net) + _TINY)).max()
    if imbalance > _STEADY:
        return _Unrest(imbalance, f"is out of balance by {100 * imbalance:.3g} % of its throughput")
    return None


def steady_state(result: AnalysedRun) -> str:
    """The verdict on the end of the history, with what still changes."""
    times = result.history_times
    if len(times) < 2:
        return "not reached: the run has taken no step"
    recent = times[np.searchsorted(times, (1 - _RECENT) * times[-1], side="right") - 1 :]
    found = []
    for quantity, (contents, throughputs) in _contents(result).items():
        for k, member in enumerate(result.case.members):
            unrest = _unrest(contents[..., k], throughputs[:, k], recent)
            if unrest and member.model != FIXED:
                name = f"the {quantity} of {member.name}" if member.name else f"the {quantity}"
                found.append(unrest._replace(text=f"{name} {unrest.text}"))
    causes = [f"{key} varies in time" for key in _varying_keys(result, recent)]
    causes += [each.text for each in sorted(found, reverse=True)]
    since = f"since t = {recent[0]:.3g}"
    if not causes:
        nodes = " at every node" * bool(result.inputs)
        return f"reached: {since}, each energy and density is steady to {100 * _STEADY:g} %{nodes}"
    if len(causes) > _MOST_NAMED:
        causes[_MOST_NAMED:] = [f"and {len(causes) - _MOST_NAMED} more"]
    return f"not reached: {since}, " + "; ".join(causes)

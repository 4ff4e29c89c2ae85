"""From the keys of a case's sources to the terms that feed its clouds."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.openness import reaction_of
from pdlandau.case.schema import Case
from pdlandau.case.source import FUSION, Fusion
from pdlandau.case.source import Source as SourceKeys
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Sites
from pdlandau.keys.timeline import Timeline
from pdlandau.terms.fusion import FusionSource
from pdlandau.terms.source import Source

if TYPE_CHECKING:
    from pdlandau.problem.problem import Problem

_ONE = Expression(1.0)
# Of its peak. So much is taken off a rate, or the steps would resolve all of a pulse's far tail.
_NEGLIGIBLE_RATE = 1e-12
_CROWDING = np.geomspace(1e-10, 1, 21)
_LEAST_BURN = 1e-6  # Of the largest density: the scale of a fusion product's density.


def _window(key: str, keys: SourceKeys, sites: Sites) -> tuple[Floats, Floats]:
    """When the source starts and stops, by node."""
    start = sites.between(f"{key}.start", keys.start or Expression(0.0), 0, math.inf)
    if keys.stop is None:
        return start, np.full(sites.count, np.inf)
    stop = sites.finite(f"{key}.stop", keys.stop)
    sites.require(f"{key}.stop", keys.stop, stop, stop > start, "after the source's start")
    return start, stop


def switching_times(case: Case, sites: Sites) -> Floats:
    """All times at which a source starts or stops at any node."""
    windows = [
        np.concatenate(_window(member.prefix + name, keys, sites))
        for member in case.members
        for name, keys in member.sources.items()
    ]
    return np.concatenate([[], *windows])


def _rate(
    key: str, keys: SourceKeys, timeline: Timeline
) -> tuple[Callable[[float], Floats], Floats]:
    """By node: as a function of time, and roughly all that it gives."""
    start, stop = _window(key, keys, timeline.sites)
    given = keys.rate or _ONE
    at = timeline.follow([given], lambda sites: _not_negative(sites, f"{key}.rate", given))

    def while_on(time: float) -> Floats:
        return at(time) * ((start <= time) & (time < stop))

    # The times crowd about the peak and the switches, so that they resolve a pulse of any length.
    peak = max(timeline.probes, key=lambda time: while_on(time).sum())
    centres = np.array([peak, start.mean(), stop.mean()])
    near = np.add.outer(centres, timeline.end * np.concatenate([-_CROWDING, _CROWDING]))
    times = np.unique(near.clip(0, timeline.end)).tolist()
    rates = [while_on(timeline.beside_landmarks(time)) for time in times]
    cut = _NEGLIGIBLE_RATE * np.max(rates, axis=0) * timeline.clock.varies(given)
    total = np.asarray(np.trapezoid(rates, times, axis=0))
    return lambda time: np.maximum(while_on(time) - cut, 0.0), total


def _not_negative(sites: Sites, key: str, expression: Expression) -> Floats:
    return sites.between(key, expression, 0, math.inf)


def build_sources(problem: "Problem") -> tuple[list[Source], Floats]:
    """The sources; and by node and species, about the largest density that it can reach."""
    case = problem.case
    members = case.members
    timeline = problem.timeline
    nodes = slice(problem.first_site, problem.first_site + problem.expansion.node_count)
    scales = problem.parameters.densities.copy()
    sources: list[Source] = []
    burning: dict[tuple[object, ...], list[Source]] = {}
    for feed in problem.feeds:
        member = members[feed.species]
        keys = member.sources[feed.name]
        key = member.prefix + feed.name
        first = problem.clouds.species.tolist().index(feed.species)
        *cohorts, nursery = (first + place for place in feed.places)
        # The nursery's own group has been given a thickness, if its datum is flat.
        births = problem.groups[nursery] if cohorts else feed.births
        points = np.array(births.velocities(nodes, slice(None)))
        rate, total = _rate(key, keys, timeline)
        shares = feed.births.fractions[nodes]
        common = (nursery, cohorts, points, births.weights, lambda t, r=rate, s=shares: s * r(t))
        if not isinstance(keys.datum, Fusion):
            sources.append(Source("source", *common))
            scales[:, feed.species] += shares * total
            continue
        reaction, fuels = reaction_of(key, keys.datum, member, members)
        masses = problem.parameters.masses[:, feed.species]
        earlier = burning.setdefault((*sorted(fuels), reaction.branch), [])
        sources.append(FusionSource(FUSION, *common, reaction, fuels, masses, earlier.copy()))
        earlier.append(sources[-1])
    least = _LEAST_BURN * scales.max(axis=1, keepdims=True)
    return sources, np.where(scales > 0, scales, np.where(least > 0, least, 1.0))

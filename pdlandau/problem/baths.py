"""A bath whose temperature, flow or density follows expressions of the time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.schema import Case
from pdlandau.collision.clouds import Clouds
from pdlandau.collision.scheme import FIXED
from pdlandau.initial.components import maxwellian_points
from pdlandau.keys.sites import Sites
from pdlandau.keys.timeline import Timeline
from pdlandau.problem.populations import request_for

_AT_REST = 1e-12  # In thermal speeds.


@dataclass
class Bath:
    cloud: int
    at: Callable[[float], tuple[Floats, Floats]]  # Its (nodes, d, n) points, and its densities.
    has_changing_density: bool
    times: list[float]  # Which show how it changes.

    def keeps(self, matrix: Floats) -> bool:
        points = np.concatenate([self.at(time)[0] for time in self.times])
        flows = points.mean(axis=2)
        return bool((np.abs(flows @ matrix.T - flows) <= _AT_REST * points.std(axis=2)).all())


def _bath(case: Case, number: int, clouds: Clouds, timeline: Timeline) -> Bath:
    member = case.members[number]
    datum = member.initial
    assert datum
    standard, _ = maxwellian_points(case.dimension)
    request = request_for(case, number, timeline.sites)

    def evaluate(sites: Sites) -> tuple[Floats, Floats]:
        speeds, flows = datum.maxwellian_moments(request.at(sites))
        points = np.ascontiguousarray(speeds[..., None] * standard + flows[..., None])
        return points, member.densities(sites)

    at = timeline.follow([each for _, each in datum.expressions()], evaluate)
    cloud = clouds.species.tolist().index(number)
    return Bath(cloud, at, timeline.clock.varies(datum.density), timeline.probes)


def changing_baths(case: Case, clouds: Clouds, timeline: Timeline) -> list[Bath]:
    return [
        _bath(case, number, clouds, timeline)
        for number, member in enumerate(case.members)
        if member.model == FIXED and member.initial
        if any(timeline.clock.varies(each) for _, each in member.initial.expressions())
    ]

"""The strengths B of the collisions, which may follow the time and the plasma's temperatures."""

import functools
from collections.abc import Callable

from pdlandau.arrays import Floats
from pdlandau.case.parameters import given_strengths
from pdlandau.problem.problem import Problem
from pdlandau.terms.bulk import Bulk


def strengths_in_time(problem: Problem) -> Callable[[float, slice, Bulk], Floats]:
    """From the time, some nodes and the plasma there, B by node and pair of species."""
    timeline = problem.timeline
    if collision := problem.case.collision:
        entries = [entry for row in collision.strength for entry in row]
        given = timeline.follow(entries, functools.partial(given_strengths, collision))
        return lambda time, nodes, _: given(time)[nodes]

    factors = problem.parameters.strengths
    logarithm = problem.coulomb_log
    assert logarithm
    fixed = timeline.follow(logarithm.entries, lambda sites: factors * logarithm.checked(sites))
    if not logarithm.follows:
        return lambda time, nodes, _: fixed(time)[nodes]
    return lambda time, nodes, bulk: (
        factors[nodes] * logarithm.at(nodes, bulk.thermals, timeline.clock.at(time))
    )

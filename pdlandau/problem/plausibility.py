"""Whether a plasma is one that the equation describes, and its end one that the user can mean."""

from collections.abc import Iterator

import numpy as np

from pdlandau.case.openness import reaction_of
from pdlandau.case.schema import Case
from pdlandau.case.source import Fusion
from pdlandau.collision.scheme import FIXED
from pdlandau.errors import InputError
from pdlandau.initial.datum import group_moments
from pdlandau.plasma.constants import LIGHT_SPEED
from pdlandau.plasma.coulomb_log import KEY
from pdlandau.plasma.thermals import Thermals, exchange_rates, friction_rates
from pdlandau.problem.problem import Problem

# Of ⟨|v|²⟩/c². It is T = 0.05 m c², where relativity changes the rates by about a tenth.
_RELATIVISTIC = 0.15
_LEAST_COULOMB_LOG = 2
# Of the end over the collision times. A density in cm⁻³ is beyond the first, and an end in ms
# usually beyond the second.
_TOO_SHORT = 1e-5
_TOO_LONG = 1e3
_UNITS = "Times are in seconds, densities in m⁻³, and temperatures in eV."


def refuse_faster_than_light(problem: Problem, groups_by_species: list[int]) -> None:
    """Each component counts, as two opposite streams have no flow between them."""
    by_species = zip(problem.case.members, groups_by_species, strict=True)
    owners = [member for member, groups in by_species for _ in range(groups)]
    for member, group in zip(owners, problem.groups, strict=True):
        flow = np.linalg.norm(group_moments(group)[0], axis=1).max()
        if flow >= LIGHT_SPEED:
            key = (
                "source"
                if member.sources and not group.fractions.all()
                else next(iter(member.data))
            )
            raise InputError(
                f"{member.prefix}{key}: its mean velocity, {flow:.4g} m/s, is faster than "
                "light. Give velocities in m/s, not cm/s."
            )


def time_warnings(case: Case) -> Iterator[str]:
    """Names match in any letter case, so a t that was meant as the time finds an input T."""
    if "T" in case.uncertain and "t" not in case.uncertain:
        keys = (key for key, expression in case.expressions() if "t" in expression.names)
        for key in dict.fromkeys(keys):
            yield f"{key}: 't' is taken for the input T. If you mean the time, write 'time'."


def validity_warnings(problem: Problem, time: float, thermals: Thermals) -> Iterator[str]:
    """Of a state by node. They hold no changing number, so that a run gives each once."""
    members = problem.case.members
    squares = 3 * thermals.variances + (thermals.flows**2).sum(axis=2)
    for member, square in zip(members, squares.max(axis=0), strict=True):
        if square > _RELATIVISTIC * LIGHT_SPEED**2:
            yield (
                f"species.{member.name} is relativistic, with speeds above "
                f"{_RELATIVISTIC**0.5:.1f} c, but the equation is not. Its rates may be wrong by "
                "a tenth or more. Temperatures are in eV, not kelvin."
            )
    assert problem.coulomb_log
    logs = problem.coulomb_log.at(slice(None), thermals, problem.timeline.clock.at(time))
    is_low = ((logs < _LEAST_COULOMB_LOG) & (problem.parameters.strengths * logs > 0)).any(axis=0)
    if pairs := [f"{members[a].name}–{members[b].name}" for a, b in np.argwhere(np.triu(is_low))]:
        yield (
            f"{KEY}: the Coulomb logarithm is below {_LEAST_COULOMB_LOG} for {', '.join(pairs)}. "
            "The Landau equation holds only where it is large."
        )


def _end_warnings(problem: Problem) -> Iterator[str]:
    end = problem.case.time.end
    moving = np.array([member.model != FIXED for member in problem.case.members])
    rates = exchange_rates(problem.initial, problem.initial_strengths) * moving[:, None]
    fastest = friction_rates(problem.initial, problem.initial_strengths)[:, moving].max()
    if 0 < end * fastest < _TOO_SHORT:
        yield (
            f"time.end: {end:g} s is far below the shortest collision time, {1 / fastest:.2g} s, "
            f"so collisions will change next to nothing. {_UNITS}"
        )

    own = np.einsum("laa->la", rates)
    with_others = (rates + rates.swapaxes(1, 2)).sum(axis=2) - 2 * own
    settling = np.where(with_others > 0, with_others, own)[:, moving]
    slowest = settling[settling > 0].min() if settling.any() else 0.0
    if end * slowest > _TOO_LONG and (problem.case.is_closed or problem.case.has_field):
        yield (
            f"time.end: {end:g} s is {end * slowest:.2g} times the longest collision time, "
            f"{1 / slowest:.2g} s, so nearly all of the run is spent at equilibrium. {_UNITS}"
        )


def _birth_warnings(problem: Problem) -> Iterator[str]:
    """A fuel of several clouds may be a beam within a bulk, whose fastest ions react most."""
    members = problem.case.members
    for member in problem.case.particle_members:
        for key, source in member.sources.items():
            if not isinstance(source.datum, Fusion):
                continue
            _, fuels = reaction_of(key, source.datum, member, members)
            if np.bincount(problem.clouds.species)[fuels].max() > 1:
                yield (
                    f"{member.prefix}{key}: the births' spectrum is that of a Maxwellian fuel, so "
                    "it is too narrow if a fuel has a fast tail. The rate and the power are not "
                    "affected. Make a fast beam a species of its own, with its own fusion source."
                )


def start_warnings(problem: Problem) -> list[str]:
    at_start = validity_warnings(problem, 0.0, problem.initial)
    return [*at_start, *_end_warnings(problem), *_birth_warnings(problem)]

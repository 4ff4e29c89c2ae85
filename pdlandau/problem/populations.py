"""Each species' particles at the start: those of its initial datum, and room for its sources'."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from pdlandau.case.openness import reaction_of
from pdlandau.case.parameters import masses
from pdlandau.case.schema import Case
from pdlandau.case.source import Fusion
from pdlandau.case.species import Member
from pdlandau.errors import InputError
from pdlandau.initial.components import as_maxwellian, populate_maxwellian
from pdlandau.initial.data.shell import Shell
from pdlandau.initial.datum import (
    DEFAULT_COUNT,
    Datum,
    Group,
    Population,
    Request,
    Size,
    group_moments,
)
from pdlandau.initial.placement.lattice import LatticeStyle
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Sites
from pdlandau.terms.fusion import PLACED_AT

# A source's count is that of all its cohorts. Their number grows as its root, as does their size.
_COHORTS_AT_DEFAULT_COUNT = 10
_FEWEST_IN_COHORT = 48  # With fewer, all particles of a shell have one speed.
FEWEST_FOR_SOURCE = 2 * _FEWEST_IN_COHORT
_MOST_COHORTS = 40
_MAXWELLIAN_BIRTHS = 200  # The particles from which a Maxwellian takes a source's moments.


class Feed(NamedTuple):
    """One cloud of a source's datum, and where its births go."""

    species: int
    name: str  # The source's key within the species.
    births: Group  # Its fractions are its share of the source.
    places: range  # Among the species' groups: the cohorts, and last the nursery.


class Populated(NamedTuple):
    population: Population
    feeds: list[Feed]


def request_for(case: Case, number: int, sites: Sites) -> Request:
    member = case.members[number]
    half_width = case.half_width(member)
    # Lattices of different half-widths do not coincide anyway.
    earlier = [other for other in case.members[:number] if other.has_particles]
    rivals = [other for other in earlier if case.half_width(other) == half_width]
    return Request(
        prefix=member.prefix,
        sites=sites,
        masses=masses(case, member, sites),
        mass=member.mass,
        count=member.count,
        dimension=case.dimension,
        placement=member.particles.placement,
        seed=[member.particles.seed, number],
        first_cloud=sum(other.cloud_count for other in rivals),
        following=case.has_following_blobs,
        lattice=LatticeStyle(
            case.scheme.score_degree != 1, case.has_field, member.particles.seed % 2 == 1
        ),
        half_width=half_width,
        is_plasma=bool(case.plasma),
    )


def given_sizes(member: Member, dimension: int | None) -> dict[str, Size]:
    """Of the data that bring their own particles, read here. A source has all its cohorts'."""
    sizes = {}
    for name, datum in member.data.items():
        if name == "initial" and not member.has_particles:
            continue
        if size := datum.given_size(member.prefix + name, dimension):
            copies = 1 if name == "initial" else _COHORTS_AT_DEFAULT_COUNT
            sizes[name] = Size(copies * size.count, size.dimension)
    return sizes


def settled_count(member: Member, sizes: dict[str, Size]) -> int:
    """The species' count, given or by default."""
    brought = sum(size.count for size in sizes.values())
    parts = sum(datum.cloud_count for name, datum in member.data.items() if name not in sizes)
    return (parts and member.count) or brought + DEFAULT_COUNT * parts


def _counts(member: Member, sizes: dict[str, Size]) -> dict[str, int]:
    """By datum."""
    left = member.count - sum(size.count for size in sizes.values())
    parts = {name: datum.cloud_count for name, datum in member.data.items() if name not in sizes}
    if member.sources and left < (least := FEWEST_FOR_SOURCE * sum(parts.values())):
        raise InputError(
            f"{member.prefix}particles.count: {member.count} leaves no room for the cohorts of a "
            f"source. Give at least {member.count - left + least}."
        )
    return {name: left * own // sum(parts.values()) for name, own in parts.items()}


def _born_as(case: Case, member: Member, name: str) -> Datum:
    datum = member.data[name]
    if not isinstance(datum, Fusion):
        return datum
    reaction, _ = reaction_of(member.prefix + name, datum, member, case.members)
    width = PLACED_AT * reaction.mass_share
    return Shell.model_validate({"kind": "shell", "energy": reaction.energy, "temperature": width})


def _cohorts(count: int, clouds: int) -> tuple[int, int]:
    """How many cohorts each of a source's clouds gets, and the particles of all clouds in one."""
    each = count // clouds
    ideal = round(_COHORTS_AT_DEFAULT_COUNT * math.sqrt(each / DEFAULT_COUNT))
    cohorts = min(ideal, each // _FEWEST_IN_COHORT, _MOST_COHORTS)
    return cohorts, clouds * (each // cohorts // 2 * 2)  # An odd count has no symmetry.


def _empty_maxwellian(feed: Feed, request: Request) -> Population:
    """It starts as its first source's births."""
    flows, covariances = group_moments(feed.births)
    speeds = np.sqrt(np.einsum("laa->l", covariances) / request.dimension)
    if not speeds.all():
        raise InputError(
            f"{request.prefix}{feed.name}.temperature: a Maxwellian that starts empty needs births "
            "with a spread. Give a positive temperature."
        )
    return as_maxwellian(speeds[:, None] * np.ones_like(flows), flows)


def _initial(member: Member, request: Request) -> Population:
    if member.initial is None:
        return Population([])
    if member.has_particles:
        population = member.initial.populate(request)
    else:
        population = populate_maxwellian(member.initial, request)
    member.initial.density = member.initial.density or Expression(population.density)
    return population


def populate(case: Case, number: int, request: Request, sizes: dict[str, Size]) -> Populated:
    """It fills in the density of the problem's own case, if the datum gives that."""
    member = case.members[number]
    counts = _counts(member, sizes) if member.has_particles else {}
    count = counts.get("initial", sizes["initial"].count if "initial" in sizes else 0)
    whole = _initial(member, dataclasses.replace(request, count=count))
    feeds = []
    firsts = itertools.accumulate(datum.cloud_count for datum in member.data.values())
    for name, clouds in zip(member.data, firsts, strict=True):
        if name not in member.sources:
            continue
        datum = _born_as(case, member, name)
        cohorts, count = _COHORTS_AT_DEFAULT_COUNT, _MAXWELLIAN_BIRTHS * datum.cloud_count
        if name in counts:
            cohorts, count = _cohorts(counts[name], datum.cloud_count)
        first = request.first_cloud + clouds - datum.cloud_count
        own = dataclasses.replace(
            request, name=name, count=count, first_cloud=first, following=True
        )
        born = datum.populate(own)
        whole.digest += born.digest
        whole.notes += born.notes
        for group in born.groups:
            places = range(1)
            if member.has_particles:
                # An empty species counts as what its first source would give.
                is_first = member.initial is None and name == next(iter(member.data))
                empty = group._replace(fractions=0 * group.fractions)
                places = range(len(whole.groups), len(whole.groups) + cohorts)
                whole.groups += [*[empty] * (cohorts - 1), group if is_first else empty]
            feeds.append(Feed(number, name, group, places))
    if not whole.groups:
        whole.groups = _empty_maxwellian(feeds[0], request).groups
    return Populated(whole, feeds)

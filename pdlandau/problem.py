"""A case made ready to run: defaults filled in, parameters at the nodes, and initial particles."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.expression import Expression
from pdlandau.case.parameters import (
    Parameters,
    Sites,
    build_expansion,
    dimension_of,
    evaluate_parameters,
)
from pdlandau.case.schema import Case
from pdlandau.chaos.expansion import Expansion
from pdlandau.errors import InputError
from pdlandau.initial.epsilon import settle_epsilons
from pdlandau.initial.particle_file import ParticleFile, read_particles
from pdlandau.initial.population import (
    Group,
    from_file,
    from_formula,
)


@dataclass
class Problem:
    """Particles are numbered through all species, in the case's order."""

    case: Case
    expansion: Expansion
    parameters: Parameters
    groups: list[Group]
    counts: list[int]
    digests: list[str]
    notes: list[str]

    @property
    def dimension(self) -> int:
        return dimension_of(self.case)

    @functools.cached_property
    def weights(self) -> Floats:
        return np.concatenate([group.weights for group in self.groups])

    def initial_velocities(self, nodes: slice, start: int, stop: int) -> Floats:
        """(nodes, d, stop − start) velocities of some particles."""
        pieces, first = [], 0
        for group in self.groups:
            points = group.points[:, max(start - first, 0) : max(stop - first, 0)]
            pieces.append(group.scales[nodes, :, None] * points + group.shifts[nodes, :, None])
            first += len(group.weights)
        return np.concatenate(pieces, axis=2)

    def at_node(self, node: int) -> "Problem":
        """The deterministic problem at one node."""
        only = slice(node, node + 1)
        parameters = Parameters(*(values[only] for values in vars(self.parameters).values()))
        groups = [
            group._replace(scales=group.scales[only], shifts=group.shifts[only])
            for group in self.groups
        ]
        return dataclasses.replace(
            self, expansion=Expansion({}), parameters=parameters, groups=groups
        )


def species_slices(counts: list[int]) -> list[slice]:
    return list(
        itertools.starmap(slice, itertools.pairwise(itertools.accumulate(counts, initial=0)))
    )


def _settle_sizes(case: Case) -> dict[str, ParticleFile]:
    """Read the particle files, and fill in every species' count and dimension."""
    files, stated = {}, {"plasma": 3} if case.plasma else {}
    for member in case.members:
        key = f"{member.prefix}particles.dimension"
        if member.particles.dimension:
            stated[key] = member.particles.dimension
        if member.initial.path is not None:
            try:
                file = read_particles(
                    Path(member.initial.path), member.particles.dimension or stated.get("plasma")
                )
            except InputError as error:
                raise InputError(f"{member.prefix}initial.path: {error}") from None
            files[member.name] = file
            member.particles.count, stated[f"{member.prefix}initial.path"] = file.velocities.shape
    (first_key, dimension), *others = stated.items() or [("", 2)]
    for key, other in others:
        if other != dimension:
            raise InputError(
                f"{key}: it is {other}V, but {first_key} is {dimension}V. Make them agree."
            )
    for member in case.members:
        member.particles.dimension = dimension
    return files


def prepare(case: Case, check_size: Callable[[Case], None] = lambda _: None) -> Problem:
    """Resolve a case. ``check_size`` sees its counts before any particle is placed."""
    case = case.model_copy(deep=True)
    files = _settle_sizes(case)
    check_size(case)
    expansion = build_expansion(case)
    nodes, means = Sites.at_nodes(expansion), Sites.at_means(expansion)
    populations = []
    for number, member in enumerate(case.members):
        if member.name in files:
            populations.append(from_file(case, member, files[member.name], nodes, means))
        else:
            populations.append(from_formula(case, member, number, nodes, means))
        member.initial.density = member.initial.density or Expression(populations[-1].density)
    notes = [note for population in populations for note in population.notes]
    notes += settle_epsilons(case, populations, means)
    return Problem(
        case,
        expansion,
        evaluate_parameters(case, nodes),
        [group for population in populations for group in population.groups],
        [sum(len(group.weights) for group in population.groups) for population in populations],
        [population.digest for population in populations],
        notes,
    )

"""The keys of a case, their defaults, and the rules between them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from pdlandau.arrays import Floats
from pdlandau.chaos.law import Law
from pdlandau.chaos.laws import LAWS
from pdlandau.collision import FINEST_MESH_TOLERANCE
from pdlandau.initial.data import KINDS
from pdlandau.initial.datum import Datum, Particles
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Sites
from pdlandau.keys.table import AS_ITS_OWN_TABLE, KeyFault, Table, chosen_table
from pdlandau.keys.text import match_name, suggest
from pdlandau.keys.values import (
    FieldTolerance,
    Matrix,
    NotNegative,
    Positive,
    StepTolerance,
    Switch,
    Value,
    one_of,
    shown,
    whole,
)
from pdlandau.terms import TERMS
from pdlandau.terms.term import TermKeys

MOST_NODES = 100_000
MOST_STEPS = 100_000_000
MOST_SNAPSHOTS = 10_000

Initial = Annotated[
    Datum, PlainValidator(lambda given: chosen_table(given, "kind", KINDS)), AS_ITS_OWN_TABLE
]
Input = Annotated[
    Law, PlainValidator(lambda given: chosen_table(given, "distribution", LAWS)), AS_ITS_OWN_TABLE
]


class Collision(Table):
    gamma: Value
    strength: Matrix


class Plasma(Table):
    coulomb_log: Value


class Species(Table):
    mass: Value
    charge: Value | None = None
    half_width: Positive | None = None
    epsilon: Value | None = None
    initial: Initial
    particles: Particles = Field(default_factory=Particles)


class Scheme(Table):
    blobs: Annotated[str, one_of("following", "fixed")] | None = None
    regularization: Annotated[str, one_of("antisymmetric", "symmetric")] = "antisymmetric"
    half_width: Positive | None = None
    epsilon: Value | None = None
    tolerance: FieldTolerance = 1e-4
    summation: Annotated[str, one_of("auto", "direct", "mesh")] = "auto"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.summation == "mesh" and self.tolerance < FINEST_MESH_TOLERANCE:
            raise KeyFault(
                "tolerance",
                f"a mesh cannot reach {self.tolerance:g}. Give at least "
                f'{FINEST_MESH_TOLERANCE:g}, or use summation = "auto".',
            )
        return self

    def sums_all_pairs(self, maxwell: bool) -> bool:
        """Whether the pair sum is direct at any N. Maxwell molecules have exact moments."""
        return self.summation == "direct" or (
            self.tolerance < FINEST_MESH_TOLERANCE and not maxwell
        )


class Time(Table):
    end: NotNegative
    method: Annotated[str, one_of("adaptive", "euler", "midpoint")] = "adaptive"
    step: Positive | None = None
    tolerance: StepTolerance | None = None  # The default follows the particle count.

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.method != "adaptive" and self.step is None:
            raise KeyFault(
                "step",
                f"this key is missing, and '{self.method}' needs it. Add it, or use 'adaptive'.",
            )
        if self.fixed_steps > MOST_STEPS:
            raise KeyFault(
                "step",
                f"it makes more than {MOST_STEPS:,} steps. Use a larger step, or 'adaptive'.",
            )
        return self

    @property
    def fixed_steps(self) -> float:
        """How many steps a fixed-step method takes; 0 for the adaptive one."""
        return 0.0 if self.method == "adaptive" or self.step is None else self.end / self.step


class Output(Table):
    times: list[NotNegative] = []
    checkpoint_seconds: NotNegative = 600.0
    record_every: Annotated[int, whole(1, MOST_STEPS)] | None = None
    particle_error: Switch = True


@dataclass(frozen=True)
class Member:
    """One species in either form of case. ``prefix`` starts its keys; ``mesh`` holds its ε."""

    name: str
    prefix: str
    mass: Expression
    charge: Expression | None
    initial: Datum
    particles: Particles
    mesh: Species | Scheme

    @property
    def count(self) -> int:
        """Of a resolved case."""
        return self.particles.count or 0

    def densities(self, sites: Sites) -> Floats:
        """Of a resolved case."""
        assert self.initial.density
        return sites.not_negative(f"{self.prefix}initial.density", self.initial.density)

    def scheme_key(self, key: str) -> str:
        return f"{self.prefix or 'scheme.'}{key}"


def _read_terms(given: Any) -> dict[str, TermKeys]:
    if not isinstance(given, Mapping):
        raise ValueError(f"{shown(given)} is not a table. Give each term as [terms.NAME].")
    terms: dict[str, TermKeys] = {}
    for name, table in given.items():
        if not (known := match_name(name, TERMS)):
            raise KeyFault(name, f"there is no such term. {suggest(name, TERMS)}")
        # Inside a dict, so that a fault's key includes the term's name.
        keys = TypeAdapter(dict[str, TERMS[known]])  # type: ignore[valid-type]
        terms |= keys.validate_python({known: table})
    return terms


def _write_terms(terms: dict[str, TermKeys]) -> dict[str, Any]:
    return {name: keys.model_dump(exclude_none=True) for name, keys in terms.items()}


Terms = Annotated[dict[str, TermKeys], PlainValidator(_read_terms), PlainSerializer(_write_terms)]


class Case(Table):
    title: str | None = None
    uncertain: dict[str, Input] = {}
    collision: Collision | None = None
    plasma: Plasma | None = None
    initial: Initial | None = None
    particles: Particles | None = None
    species: dict[str, Species] | None = None
    terms: Terms = {}
    scheme: Scheme = Field(default_factory=Scheme)
    time: Time
    output: Output = Field(default_factory=Output)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_form()
        self._check_species()
        if "pi" in self.uncertain:
            raise KeyFault("uncertain.pi", "that name is the constant's. Choose another.")
        if (nodes := self.node_count) > MOST_NODES:
            raise KeyFault(
                "uncertain",
                f"the rule has {nodes:,} nodes, over the limit of {MOST_NODES:,}. Lower the "
                "orders.",
            )
        if len(self.output.times) > MOST_SNAPSHOTS:
            raise KeyFault("output.times", f"there are more than {MOST_SNAPSHOTS:,}. Give fewer.")
        if (last := max(self.output.times, default=0.0)) > self.time.end * (1 + 1e-12):
            raise KeyFault(
                "output.times",
                f"{last:g} is after time.end = {self.time.end:g}. Remove it, or run longer.",
            )
        return self

    def _check_form(self) -> None:
        if self.collision and self.plasma:
            raise KeyFault(
                "plasma", "it takes the place of [collision], and both are given. Remove one."
            )
        if not (self.collision or self.plasma):
            raise KeyFault(
                "collision",
                "this table is missing. Add it with gamma and strength, or add [plasma].",
            )
        for key in ("initial", "particles"):
            if self.species is not None and getattr(self, key):
                raise KeyFault(
                    key,
                    "the one-species form is mixed with [species]. Move it to "
                    f"[species.NAME.{key}].",
                )
        if self.species is not None and not self.species:
            raise KeyFault("species", "there is none. Add [species.NAME].")
        if self.plasma and not self.species:
            raise KeyFault(
                "species",
                "[plasma] needs a mass and a charge. Use [species.NAME], even for one species.",
            )
        if not self.species:
            if self.initial is None:
                raise KeyFault(
                    "initial",
                    "this table is missing. Add it with a kind, or add [species.NAME.initial].",
                )
            self.particles = self.particles or Particles()

    def _check_species(self) -> None:
        members = self.members
        for member in members:
            if self.scheme.blobs == "following" and self._sizes_blobs(member):
                raise KeyFault(
                    "scheme.blobs",
                    "following blobs size themselves, but epsilon or half_width is given. Remove "
                    'those, or use "fixed".',
                )
            if self.plasma and member.charge is None:
                raise KeyFault(
                    f"{member.prefix}charge",
                    "this key is missing, and [plasma] needs it. Add it, in units of e.",
                )
            if self.collision and member.charge is not None:
                raise KeyFault(
                    f"{member.prefix}charge",
                    "only [plasma] uses charges. Remove it, or use [plasma].",
                )
        if self.collision and len(self.collision.strength) != len(members):
            size = len(members)
            raise KeyFault(
                "collision.strength",
                f"its size does not fit {size} species. Give a {size} × {size} matrix.",
            )

    @property
    def members(self) -> list[Member]:
        if self.species:
            return [
                Member(
                    name,
                    f"species.{name}.",
                    each.mass,
                    each.charge,
                    each.initial,
                    each.particles,
                    each,
                )
                for name, each in self.species.items()
            ]
        assert self.initial
        assert self.particles
        return [Member("", "", Expression(1.0), None, self.initial, self.particles, self.scheme)]

    def half_width(self, member: Member) -> float | None:
        """A species' own, or else the scheme's."""
        return member.mesh.half_width or self.scheme.half_width

    def epsilon(self, member: Member) -> Expression | None:
        """A species' own, or else the scheme's."""
        return member.mesh.epsilon or self.scheme.epsilon

    def _sizes_blobs(self, member: Member) -> bool:
        return bool(self.epsilon(member) or self.half_width(member))

    @property
    def has_following_blobs(self) -> bool:
        return self.scheme.blobs != "fixed" and not any(map(self._sizes_blobs, self.members))

    @property
    def dimension(self) -> int:
        """Of a resolved case."""
        dimension = self.members[0].particles.dimension
        assert dimension
        return dimension

    @property
    def node_count(self) -> int:
        return math.prod(each.nodes for each in self.uncertain.values())

    @property
    def snapshot_times(self) -> list[float]:
        """The start, the end, and the output times between them."""
        end = self.time.end
        return sorted({0.0, end, *(time for time in self.output.times if time < end * (1 - 1e-12))})

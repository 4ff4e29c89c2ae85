"""The keys of a case, their defaults, and the rules between them."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self, cast

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pdlandau.case.numerics import Chaos, Output, SchemeKeys, Time
from pdlandau.case.openness import check_signal_names, check_sources, refuse_time_in_constants
from pdlandau.case.source import FUSION, Fusion
from pdlandau.case.species import SPECIES_TERMS, Initial, Member, Species
from pdlandau.chaos.law import Law
from pdlandau.chaos.laws import LAWS
from pdlandau.collision.scheme import FIXED, PARTICLES
from pdlandau.initial.datum import ParticleKeys
from pdlandau.keys.expression import Expression, is_zero
from pdlandau.keys.signal import Signal
from pdlandau.keys.table import AS_ITS_OWN_TABLE, KeyFault, StandIn, Table, chosen_table
from pdlandau.keys.text import match_name, suggest
from pdlandau.keys.timeline import Clock
from pdlandau.keys.values import Matrix, PerAxis, Switch, Value, one_of, shown
from pdlandau.terms import TERMS
from pdlandau.terms.term import TermKeys

_MOST_DEFAULT_RECORDS = 1000
_MOST_PARTICLES_IN_ALL = 2_000_000_000  # MPI counts a quarter of them, in 3V, in 31 bits.
MOST_NODES = 100_000
MOST_SNAPSHOTS = 10_000
MOST_CLOUDS = 200  # Each pair of them is summed apart.
STORED = "stored"  # As the context of a check: a run of an earlier release may pass today's limits.

Input = Annotated[
    Law, PlainValidator(lambda given: chosen_table(given, "distribution", LAWS)), AS_ITS_OWN_TABLE
]


class Collision(Table):
    gamma: Value
    strength: Matrix


class Plasma(Table):
    coulomb_log: Matrix
    screening: Annotated[str, one_of("dynamic", "static")] | None = None
    electric_field: PerAxis | None = None
    bremsstrahlung: Switch | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.electric_field is not None and len(self.electric_field) != 3:
            raise KeyFault("electric_field", "it is a vector. Give three values, as [0, 0, E].")
        return self


def _read_terms(given: Any) -> dict[str, TermKeys]:
    if not isinstance(given, Mapping):
        raise ValueError(f"{shown(given)} is not a table. Give each term as [terms.NAME].")
    terms: dict[str, TermKeys] = {}
    for name, table in given.items():
        if isinstance(table, StandIn):
            terms[name] = cast(TermKeys, table)
            continue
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
    signals: dict[str, Signal] = {}
    chaos: Chaos = Field(default_factory=Chaos)
    collision: Collision | None = None
    plasma: Plasma | None = None
    initial: Initial | None = None
    particles: ParticleKeys | None = None
    species: dict[str, Species] | None = None
    terms: Terms = {}
    scheme: SchemeKeys = Field(default_factory=SchemeKeys)
    time: Time
    output: Output = Field(default_factory=Output)

    @field_validator("species", mode="before")
    @classmethod
    def _not_too_many(cls, tables: Any, info: ValidationInfo) -> Any:
        """Before any of them is read."""
        if isinstance(tables, Mapping) and len(tables) > MOST_CLOUDS and info.context != STORED:
            raise ValueError(f"there are {len(tables):,}. Give at most {MOST_CLOUDS}.")
        return tables

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        self._check_form()
        if info.context != STORED:
            self._check_sizes()
        self._check_species()
        if "pi" in self.uncertain:
            raise KeyFault("uncertain.pi", "that name is the constant's. Choose another.")
        self._check_rule()
        self._check_openness()
        if len(self.output.times) > MOST_SNAPSHOTS:
            raise KeyFault("output.times", f"there are more than {MOST_SNAPSHOTS:,}. Give fewer.")
        if (last := max(self.output.times, default=0.0)) > self.time.end * (1 + 1e-12):
            raise KeyFault(
                "output.times",
                f"{last:g} is after time.end = {self.time.end:g}. Remove it, or run longer.",
            )
        return self

    def _check_openness(self) -> None:
        members = self.members
        check_signal_names(self.signals, self.uncertain)
        refuse_time_in_constants(self.expressions(), self.clock, members)
        check_sources(members, bool(self.plasma))
        if not any(self.changing_densities):
            return
        cause = "while sources, losses or a bath change a density"
        if self.time.method == "midpoint":
            raise KeyFault("time.method", f'"midpoint" cannot be used {cause}. Use "adaptive".')
        for name, law in self.uncertain.items():
            if law.nodes and law.nodes > (law.order or 0) + 1:
                raise KeyFault(
                    f"uncertain.{name}.nodes",
                    f"extra nodes cannot be used {cause}. Remove this key, and raise the order.",
                )
        if not self.has_following_blobs and any(each.sources for each in self.particle_members):
            raise KeyFault(
                "scheme.blobs",
                "a source of particles needs following blobs. Remove this key, epsilon and "
                "half_width.",
            )

    def _check_rule(self) -> None:
        for name, law in self.uncertain.items():
            if self.is_sparse and law.nodes is not None:
                raise KeyFault(
                    f"uncertain.{name}.nodes",
                    "the sparse rule has one node for each mode. Remove this key.",
                )
            if not self.is_sparse:
                law.size_for_tensor_rule(name)
        if self.is_sparse and self.chaos.max_nodes <= len(self.uncertain):
            raise KeyFault(
                "chaos.max_nodes",
                f"{len(self.uncertain)} inputs need at least one node more than that. Raise it.",
            )
        if self.most_nodes > MOST_NODES:
            raise KeyFault(
                "uncertain",
                f"the tensor rule has {self.most_nodes:,} nodes, over the limit of {MOST_NODES:,}. "
                'Add [chaos] with rule = "sparse", which needs far fewer, or lower the orders.',
            )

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
            self.particles = self.particles or ParticleKeys()

    def _check_sizes(self) -> None:
        members = self.members
        if (clouds := sum(member.cloud_count for member in members)) > MOST_CLOUDS:
            raise KeyFault(
                "species" if self.species else "initial.components",
                f"there are {clouds:,} species and components in all. Give at most {MOST_CLOUDS}.",
            )
        if (count := sum(member.count for member in members)) > _MOST_PARTICLES_IN_ALL:
            raise KeyFault(
                "species",
                f"they have {count:,} particles in all. Give at most {_MOST_PARTICLES_IN_ALL:,}.",
            )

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
                    "this key is missing, and [plasma] needs it. Add it, in units of e, or name a "
                    "particle.",
                )
            if self.collision and member.charge is not None:
                is_named = self.species and self.species[member.name].particle
                raise KeyFault(
                    f"{member.prefix}{'particle' if is_named else 'charge'}",
                    "only [plasma] uses charges. Remove it, or use [plasma].",
                )
        if all(member.model == FIXED for member in members):
            raise KeyFault(
                "species", 'all are fixed, so nothing can change. Give one the model "maxwellian".'
            )
        size = len(members)
        misfit = f"its size does not fit {size} species. Give a {size} × {size} matrix"
        if self.collision and len(self.collision.strength) != size:
            raise KeyFault("collision.strength", f"{misfit}.")
        if self.plasma and len(self.plasma.coulomb_log) not in (1, size):
            raise KeyFault("plasma.coulomb_log", f"{misfit}, or one value.")

    @property
    def members(self) -> list[Member]:
        if self.species:
            return [each.as_member(name) for name, each in self.species.items()]
        assert self.initial
        assert self.particles
        mass = Expression(1.0)
        return [Member("", "", mass, None, PARTICLES, self.initial, self.particles, self.scheme)]

    @property
    def particle_members(self) -> list[Member]:
        return [member for member in self.members if member.has_particles]

    @property
    def has_field(self) -> bool:
        return bool(self.plasma and not is_zero(self.plasma.electric_field or []))

    @property
    def is_at_rest(self) -> bool:
        """Whether the case is the same under v → −v, so that no flow can arise."""
        if self.terms or self.has_field:
            return False
        return all(
            datum.is_even and member.particles.placement == "grid"
            for member in self.members
            for datum in member.data.values()
        )

    @property
    def clock(self) -> Clock:
        return Clock(self.signals, self.uncertain)

    @property
    def changing_densities(self) -> list[bool]:
        """By species."""
        members = self.members
        clock = self.clock
        data = (datum for member in members for datum in member.data.values())
        names = [member.name for member in members]
        fuels = {
            match_name(of, names) for each in data if isinstance(each, Fusion) for of in each.of
        }
        return [
            clock.varies(member.data["initial"].density)
            if member.model == FIXED
            else bool(member.sources or member.key("particle_loss_time")[1] or member.name in fuels)
            for member in members
        ]

    @property
    def accounts(self) -> list[str]:
        """The terms that bring particles or power in or out, in the order of the books."""
        members = self.members
        kinds = {source.datum.kind for each in members for source in each.sources.values()}
        present = {
            "source": bool(kinds - {FUSION}),
            FUSION: FUSION in kinds,
            **{name: any(each.key(name)[1] for each in members) for name in SPECIES_TERMS},
            "bremsstrahlung": bool(self.plasma and self.plasma.bremsstrahlung),
            "electric_field": self.has_field,
        }
        names = [name for name, is_present in present.items() if is_present]
        return names + [f"terms.{name}" for name in self.terms]

    @property
    def is_closed(self) -> bool:
        """Whether collisions at constant rates are all that acts, with constant baths at most."""
        clock = self.clock
        return not (self.accounts or any(clock.varies(each) for _, each in self.expressions()))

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
        """Of a resolved case. Maxwellians alone are 3V, unless a mean says otherwise."""
        if members := self.particle_members:
            assert members[0].particles.dimension
            return members[0].particles.dimension
        means = [
            getattr(each, "mean", None) for member in self.members for each in member.data.values()
        ]
        is_plane = any(isinstance(mean, list) and len(mean) == 2 for mean in means)
        return 2 if is_plane and not self.plasma else 3

    @property
    def is_sparse(self) -> bool:
        return self.chaos.rule == "sparse" and bool(self.uncertain)

    @property
    def most_nodes(self) -> int:
        """A tensor rule has exactly this many."""
        if self.is_sparse:
            return self.chaos.max_nodes
        return math.prod(law.nodes or 1 for law in self.uncertain.values())

    @property
    def record_every(self) -> int:
        """The steps from one record of the history to the next."""
        # The small offset keeps round-off in the number of steps from halving the records.
        thinning = math.ceil(self.time.fixed_steps / _MOST_DEFAULT_RECORDS - 1e-9)
        return self.output.record_every or max(thinning, 1)

    @property
    def snapshot_times(self) -> list[float]:
        """The start, the end, and the output times between them."""
        end = self.time.end
        return sorted({0.0, end, *(time for time in self.output.times if time < end * (1 - 1e-12))})

"""The keys of a species, and a species as the rest of the program sees it."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from pdlandau.arrays import Floats
from pdlandau.case.numerics import SchemeKeys
from pdlandau.case.source import Source, Sources
from pdlandau.collision.scheme import FIXED, MODELS, PARTICLES
from pdlandau.initial.data import KINDS
from pdlandau.initial.data.profiles import Gaussian
from pdlandau.initial.datum import Datum, ParticleKeys
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Sites
from pdlandau.keys.table import AS_ITS_OWN_TABLE, KeyFault, Table, chosen_table
from pdlandau.keys.timeline import Keyed
from pdlandau.keys.values import Positive, Value, one_of
from pdlandau.plasma.fusion import named_nucleus, nucleus_of
from pdlandau.plasma.names import look_up

# A resolved case has both a name and its numbers, which a later table of masses may refine.
_SAME_PARTICLE = 1e-4
SPECIES_TERMS = ("particle_loss_time", "energy_loss_time", "power", "cyclotron_power")

Initial = Annotated[
    Datum, PlainValidator(lambda given: chosen_table(given, "kind", KINDS)), AS_ITS_OWN_TABLE
]


def _agrees(given: Expression, number: float) -> bool:
    return given.is_constant and math.isclose(given({}), number, rel_tol=_SAME_PARTICLE)


class Species(Table):
    particle: str | None = None
    mass: Value | None = None
    charge: Value | None = None
    model: Annotated[str, one_of(*MODELS)] = PARTICLES
    half_width: Positive | None = None
    epsilon: Value | None = None
    initial: Initial | None = None
    particles: ParticleKeys | None = None
    source: Sources = None
    particle_loss_time: Value | None = None
    energy_loss_time: Value | None = None
    power: Value | None = None
    cyclotron_power: Value | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.particle is not None:
            self._take_numbers_of(self.particle)
        if self.mass is None:
            raise KeyFault("mass", "this key is missing. Add it, or in a plasma name a particle.")
        if self.initial is None and not self.source:
            raise KeyFault("initial", "this key is missing. Add it, or give the species a source.")
        for key in ("source", *SPECIES_TERMS) if self.model == FIXED else ():
            if getattr(self, key):
                raise KeyFault(
                    key,
                    "a fixed species is a bath, which nothing changes. Give it the model "
                    '"maxwellian", or let its initial keys depend on time.',
                )
        if self.model == PARTICLES:
            self.particles = self.particles or ParticleKeys()
        else:
            self._check_maxwellian()
        return self

    def as_member(self, name: str) -> "Member":
        assert self.mass
        keys = self.particles or ParticleKeys()
        prefix = f"species.{name}."
        return Member(name, prefix, self.mass, self.charge, self.model, self.initial, keys, self)

    def _take_numbers_of(self, name: str) -> None:
        try:
            particle = look_up(name)
        except ValueError as error:
            raise KeyFault("particle", str(error)) from None
        for key, number in particle._asdict().items():
            given = getattr(self, key)
            if given is None:
                setattr(self, key, Expression(float(number)))
            elif not _agrees(given, number):
                raise KeyFault(
                    key,
                    f"it is {given}, but that of the particle {name!r} is {number:.9g}. Give the "
                    "particle, or else a mass and a charge.",
                )

    def _check_maxwellian(self) -> None:
        this = f"a {self.model} species"
        remedy = 'or use model = "particles".'
        for key in ("particles", "half_width", "epsilon"):
            if getattr(self, key) is not None:
                raise KeyFault(key, f"{this} has no particles. Remove it, {remedy}")
        if self.initial and not self.initial.can_be_maxwellian:
            raise KeyFault("initial.kind", f'{this} is a Maxwellian. Give "maxwellian", {remedy}')
        temperatures = self.initial.temperature if isinstance(self.initial, Gaussian) else []
        if len({each.source for each in temperatures}) > 1:
            raise KeyFault("initial.temperature", f"{this} is isotropic. Give one, {remedy}")


@dataclass(frozen=True)
class Member:
    """One species in either form of case. ``prefix`` starts its keys; ``mesh`` holds its ε."""

    name: str
    prefix: str
    mass: Expression
    charge: Expression | None
    model: str
    initial: Datum | None  # None starts empty.
    particles: ParticleKeys  # A Maxwellian's is empty, and is no part of the case.
    mesh: Species | SchemeKeys

    @property
    def has_particles(self) -> bool:
        return self.model == PARTICLES

    @property
    def count(self) -> int:
        """Of a resolved case."""
        return self.particles.count or 0

    def key(self, name: str) -> Keyed:
        """One of ``SPECIES_TERMS``, by its full name. The one-species form has none."""
        return self.prefix + name, getattr(self.mesh, name, None)

    @property
    def sources(self) -> dict[str, Source]:
        """By their keys within the species."""
        given = getattr(self.mesh, "source", None) or []
        if isinstance(given, Source):
            return {"source": given}
        return {f"source[{k}]": each for k, each in enumerate(given)}

    @property
    def data(self) -> dict[str, Datum]:
        """The initial datum and those of the sources, by their keys within the species."""
        born = {key: source.datum for key, source in self.sources.items()}
        return {"initial": self.initial} | born if self.initial else born

    @property
    def cloud_count(self) -> int:
        """How many equal parts its count has. The cohorts of a source's cloud share one part."""
        return sum(datum.cloud_count for datum in self.data.values())

    @property
    def can_be_placed_again(self) -> bool:
        return all(datum.can_be_placed_again for datum in self.data.values())

    @property
    def nucleus(self) -> str | None:
        """If it takes part in a fusion reaction here."""
        if particle := getattr(self.mesh, "particle", None):
            return named_nucleus(particle)
        if self.charge and self.charge.is_constant and self.mass.is_constant:
            return nucleus_of(float(self.mass({})), float(self.charge({})))
        return None

    def densities(self, sites: Sites) -> Floats:
        """Of a resolved case, at the start; a bath's at the sites' time."""
        if self.initial is None:
            return np.zeros(sites.count)
        assert self.initial.density
        return sites.not_negative(f"{self.prefix}initial.density", self.initial.density)

    def scheme_key(self, key: str) -> str:
        return f"{self.prefix or 'scheme.'}{key}"

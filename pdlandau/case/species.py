"""The keys of a species, and a species as the rest of the program sees it."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import PlainValidator, model_validator

from pdlandau.arrays import Floats
from pdlandau.case.numerics import SchemeKeys
from pdlandau.collision.scheme import MODELS, PARTICLES
from pdlandau.initial.data import KINDS
from pdlandau.initial.data.profiles import Gaussian
from pdlandau.initial.datum import Datum, ParticleKeys
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Sites
from pdlandau.keys.table import AS_ITS_OWN_TABLE, KeyFault, Table, chosen_table
from pdlandau.keys.values import Positive, Value, one_of
from pdlandau.plasma.names import look_up

# A resolved case has both a name and its numbers, which a later table of masses may refine.
_SAME_PARTICLE = 1e-4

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
    initial: Initial
    particles: ParticleKeys | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.particle is not None:
            self._take_numbers_of(self.particle)
        if self.mass is None:
            raise KeyFault("mass", "this key is missing. Add it, or in a plasma name a particle.")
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
        if not self.initial.can_be_maxwellian:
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
    initial: Datum
    particles: ParticleKeys  # A Maxwellian's is empty, and is no part of the case.
    mesh: Species | SchemeKeys

    @property
    def has_particles(self) -> bool:
        return self.model == PARTICLES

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

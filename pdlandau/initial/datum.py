"""What a kind of initial datum is given, and what it gives back."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Annotated, NamedTuple, Protocol

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.placement.lattice import LatticeStyle
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Sites
from pdlandau.keys.table import Table
from pdlandau.keys.values import Value, one_of, whole
from pdlandau.plasma.constants import CHARGE

MOST_PARTICLES = 100_000_000
DEFAULT_COUNT = 2000  # Of each cloud. It gives the temperatures of most plasmas to 1 %.
_LEAST_ENERGY = 1e-11  # As eV it is 100 nK, and as joules 60 MeV.
MEANS = -1
"""The last site is the inputs' means. Particles are placed there, whatever the rule."""
_VALUES_AT_ONCE = 2**16


class ParticleKeys(Table):
    count: Annotated[int, whole(1, MOST_PARTICLES)] | None = None
    dimension: Annotated[int, whole(2, 3)] | None = None
    placement: Annotated[str, one_of("grid", "quiet", "random", "matched")] = "grid"
    seed: Annotated[int, whole(0, 2**63 - 1)] = 0


@dataclass(frozen=True)
class Request:
    """All that a datum needs to know of its species."""

    prefix: str  # Of the species' keys, for messages.
    sites: Sites  # The nodes, and then the inputs' means.
    masses: Floats  # By site, in units in which m v² is a temperature.
    mass: Expression  # As the case gives it.
    count: int
    dimension: int
    placement: str
    seed: list[int]
    first_cloud: int  # Clouds of different numbers are placed so that their points do not meet.
    following: bool  # Whether the blobs follow the clouds.
    lattice: LatticeStyle
    half_width: float | None  # L_v, for fixed blobs.
    is_plasma: bool  # Whether the numbers have physical units.
    name: str = "initial"  # The datum's key within its species.

    @property
    def key(self) -> str:
        return self.prefix + self.name

    def at(self, sites: Sites) -> "Request":
        """For the same sites at another time."""
        return replace(self, sites=sites)

    def refuse_joules(self, key: str, energies: Floats) -> None:
        largest = energies.max()
        if self.is_plasma and 0 < largest < _LEAST_ENERGY:
            raise InputError(
                f"{key}: {largest:.4g} looks like joules, but temperatures and energies are in "
                f"eV. Give {largest / CHARGE:.4g}."
            )


class Velocities(Protocol):
    def __call__(self, sites: slice, particles: slice) -> Floats:
        """(sites, d, particles) values. They must be smooth in the inputs."""


@dataclass(frozen=True)
class Affine:
    """The velocities scales · points + shifts."""

    points: Floats  # (d, n)
    scales: Floats  # (sites, d)
    shifts: Floats  # (sites, d)

    def __call__(self, sites: slice, particles: slice) -> Floats:
        return self.scales[sites, :, None] * self.points[:, particles] + self.shifts[sites, :, None]


@dataclass(frozen=True)
class Tabulated:
    values: Floats  # (sites, d, n)

    def __call__(self, sites: slice, particles: slice) -> Floats:
        return self.values[sites, :, particles]


class Group(NamedTuple):
    """Particles that become one cloud if the blobs follow."""

    velocities: Velocities
    weights: Floats  # They sum to 1.
    fractions: Floats  # Its share of the species, by site.
    kappa: float | None = None  # The blobs' variance. None has it measured from the particles.
    standard: Floats | None = None  # (d, n) points of unit covariance, to thicken a flat group.


class FixedSize(NamedTuple):
    """What sets the default ε of fixed blobs. All but that are at the inputs' means."""

    epsilon: Expression
    flow: Floats
    speed: float


@dataclass
class Population:
    groups: list[Group]
    fixed_size: FixedSize | None = None  # None has it measured from the particles.
    density: float = 1.0  # If the case gives none.
    digest: str = ""  # Of data from outside the case, which a resume must find unchanged.
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Size:
    count: int
    dimension: int


class Datum(Table):
    """The keys of one kind of initial datum, and how they become particles."""

    kind: str
    density: Value | None = None

    @property
    def cloud_count(self) -> int:
        return 1

    @property
    def can_be_placed_again(self) -> bool:
        """Whether it can be had at any particle count."""
        return True

    @property
    def is_even(self) -> bool:
        """Whether each of its clouds is known to be the same under v → −v."""
        return False

    def given_size(self, key: str, dimension: int | None) -> Size | None:
        """The size of a datum that brings its own particles."""
        return None

    @property
    def can_be_maxwellian(self) -> bool:
        """Whether a species of that model may start from it. It then has ``maxwellian_moments``."""
        return False

    def maxwellian_moments(self, request: Request) -> tuple[Floats, Floats]:
        """(sites, d) thermal speeds, all axes alike, and means."""
        raise TypeError(f"a {self.kind} datum is no Maxwellian")

    @abstractmethod
    def populate(self, request: Request) -> Population:
        """The particles of one species."""


def group_moments(group: Group) -> tuple[Floats, Floats]:
    """The (sites, d) flows and (sites, d, d) covariances of a group."""
    weights = group.weights
    stride = max(_VALUES_AT_ONCE // len(weights), 1)
    flows = []
    covariances = []
    for first in range(0, len(group.fractions), stride):
        points = group.velocities(slice(first, first + stride), slice(None))
        # From one of the particles, so that a flat direction has exactly no variance.
        offsets = points - points[..., [weights.argmax()]]
        centred = offsets - (offsets @ weights)[..., None]
        flows.append(points @ weights)
        covariances.append((centred * weights) @ centred.swapaxes(1, 2))
    return np.concatenate(flows), np.concatenate(covariances)

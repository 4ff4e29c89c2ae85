"""What a reader finds in a file, whatever its format."""

from collections.abc import Sequence
from typing import NamedTuple

from pdlandau.arrays import Floats

AXES = ("vx", "vy", "vz")
WEIGHT = "weight"
_LONGEST_NAME = 30


class Unit(NamedTuple):
    name: str  # As the file spells it.
    in_si: float | None  # None if it is unknown.


class Momenta(NamedTuple):
    """Says that a file's ``velocities`` are still the momenta of single particles."""

    masses: Floats | None  # (N,)
    density: float | None
    in_si: bool | None  # None if the file does not say.


class Found(NamedTuple):
    """Numbers that are not checked yet."""

    velocities: Floats
    weights: Floats | None
    notes: Sequence[str] = ()
    units: Sequence[Unit | None] = ()  # One for all axes, or one for each.
    weight_unit: Unit | None = None
    momenta: Momenta | None = None


class ParticleFile(NamedTuple):
    velocities: Floats  # (N, d)
    weights: Floats
    notes: Sequence[str] = ()  # Warnings, each of which names the file.
    units: Sequence[Unit | None] = ()
    weight_unit: Unit | None = None
    momenta: Momenta | None = None


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few, so that a message stays short."""
    first = ", ".join(name[:_LONGEST_NAME] for name in names[:most])
    others = len(names) - most
    return f"{first} and {others:,} more" if others > 0 else first or "nothing"


def unused_notes(origin: object, names: Sequence[str]) -> list[str]:
    verb = "is" if len(names) == 1 else "are"
    return [f"{origin}: {listed(names)} {verb} not used."] if names else []

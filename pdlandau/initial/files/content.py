"""What a reader finds in a file, whatever its format, and the units that the file spells."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from pdlandau.arrays import Floats
from pdlandau.plasma.constants import LIGHT_SPEED

AXES = ("vx", "vy", "vz")
WEIGHT = "weight"
SAME_MASS = 0.01  # The relative difference within which two masses are of one species.
_LONGEST_NAME = 30
_METRES = {"m": 1.0, "km": 1e3, "Mm": 1e6, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15, "h": 3600.0}
_SHORT_FORMS = {
    r"[μµ]|micro(?!n)": "u",
    "microns?": "um",
    "kilo": "k",
    "centi": "c",
    "milli": "m",
    "nano": "n",
    "met(er|re)s?": "m",
    "sec(ond)?s?": "s",
    "hours?": "h",
    "[ _]per[ _]": "/",
    "\N{MINUS SIGN}": "-",
    r"[{}$]": "",
}
_FACTOR = re.compile(
    r"[x×*]? ?(?:10(?:\^|\*\*)(?P<power>[-+]?\d{1,2})|(?P<plain>\d+\.?\d*(?:[eE][-+]?\d{1,2})?))"
    r"[ *·]*(?=[a-zA-Z])"
)
_POWER = r"(?:\^|\*\*)?"
_SPEEDS = (
    re.compile(r"(?P<length>[a-zA-Z]+?) ?[/_] ?(?P<time>[a-zA-Z]+)"),
    re.compile(rf"(?P<length>[a-zA-Z]+)[ .*·⋅](?P<time>[a-zA-Z]+){_POWER}-1"),
    re.compile(rf"(?P<length>[kc]?m)(?P<time>s){_POWER}-1"),
    re.compile(r"(?P<length>[kc]m|m(?=p))p?(?P<time>s)"),  # kms, kmps and mps, but not ms.
)
_DENSITIES = (
    re.compile(rf"(?P<length>[a-zA-Z]+){_POWER}-3"),
    re.compile(rf"[1#]? ?/ ?(?P<length>[a-zA-Z]+){_POWER}3"),
)
_NO_UNIT = ("", "-", "1", "none")


class Unit(NamedTuple):
    name: str  # As the file spells it.
    in_si: float | None  # None if it is unknown.


class Momenta(NamedTuple):
    """Says that a file's ``velocities`` are still the momenta of single particles."""

    masses: Floats | None  # (N,)
    density: float | None
    in_si: bool | None  # None if the file does not say.
    stored_unit: float = 1.0  # The unitSI of the x component.
    species_type: str = ""  # The kind of particle, if the file states it.


class ParticleFile(NamedTuple):
    """Once it is checked, the velocities are (N, d), and there are weights."""

    velocities: Floats
    weights: Any  # (N,), or None if the file has none.
    notes: Sequence[str] = ()  # Warnings, each of which names the file.
    units: Sequence[Unit | None] = ()  # One for all axes, or one for each.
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


def _plain(name: str) -> tuple[float, str]:
    """A leading factor, as in 10^6 m/s, and the rest in short ASCII."""
    text = re.sub("(?<=10)(?=[⁰¹²³⁴-⁹⁻])", "^", name)
    text = unicodedata.normalize("NFKC", text).strip()
    for long_form, short_form in _SHORT_FORMS.items():
        text = re.sub(long_form, short_form, text, flags=re.IGNORECASE)
    factor = _FACTOR.match(text)
    if not factor:
        return 1.0, text
    return float(factor["plain"] or f"1e{factor['power']}"), text[factor.end() :]


def _metres(symbol: str) -> float | None:
    if symbol == "MM":  # Either mm or Mm.
        return None
    return _METRES.get(symbol) or _METRES.get(symbol.lower())


def speed_unit(name: str) -> Unit | None:
    """None if the name says that there is no unit."""
    if name.strip().lower() in _NO_UNIT:
        return None
    factor, text = _plain(name)
    if text.lower() == "c":
        return Unit(name, factor * LIGHT_SPEED)
    for pattern in _SPEEDS:
        if parts := pattern.fullmatch(text):
            metres = _metres(parts["length"])
            seconds = _SECONDS.get(parts["time"].lower())
            if metres and seconds:
                return Unit(name, factor * metres / seconds)
    return Unit(name, None)


def density_unit(name: str) -> Unit | None:
    """None if the name says that there is no unit."""
    if name.strip().lower() in _NO_UNIT:
        return None
    factor, text = _plain(name)
    for pattern in _DENSITIES:
        if (parts := pattern.fullmatch(text)) and (metres := _metres(parts["length"])):
            return Unit(name, factor / metres**3)
    return Unit(name, None)


def is_speed(name: str) -> bool:
    unit = speed_unit(name)
    return bool(unit and unit.in_si)

"""The names and units under which quantities are shown."""

from pdlandau.case.schema import Case

_NAMES = {"fourth_moment": "M4", "time": "t", "velocity": "v"}
_PLASMA_UNITS = {
    "time": "s",
    "velocity": "m/s",
    "mass": "u m⁻³",
    "momentum": "u m/s",
    "energy": "eV",
    "temperature": "eV",
    "fourth_moment": "m⁴/s⁴",
    "entropy": "m⁻³",
    "dissipation": "m⁻³ s⁻¹",
    "f1": "s m⁻⁴",
    "f2": "s² m⁻⁵",
    "f3": "s³ m⁻⁶",
    "f1²": "s² m⁻⁸",
    "f2²": "s⁴ m⁻¹⁰",
}


def unit(case: Case, quantity: str) -> str:
    """Empty for a dimensionless case."""
    return _PLASMA_UNITS.get(quantity, "") if case.plasma else ""


def label(case: Case, quantity: str, name: str | None = None) -> str:
    name = name or _NAMES.get(quantity, quantity)
    return f"{name} ({unit(case, quantity)})" if unit(case, quantity) else name

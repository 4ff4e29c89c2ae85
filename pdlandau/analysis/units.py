"""The names and units under which quantities are shown."""

from pdlandau.analysis.quantities import QUANTITIES
from pdlandau.case.schema import Case

AXES = "xyz"
_NAMES = {
    "fourth_moment": "M4",
    "time": "t",
    "velocity": "v",
    "number_density": "density",
    "fusion_power": "fusion power",
    "balance": "power",
    "particle_balance": "particles",
}
_PLASMA_UNITS = {
    "time": "s",
    "velocity": "m/s",
    "reactivity": "m³/s",
    "balance": "W/m³",
    "particle_balance": "m⁻³ s⁻¹",
    "spectrum": "m⁻³ eV⁻¹",
    "f1": "s m⁻⁴",
    "f2": "s² m⁻⁵",
    "f3": "s³ m⁻⁶",
    "f1²": "s² m⁻⁸",
    "f2²": "s⁴ m⁻¹⁰",
}


def unit(case: Case, quantity: str) -> str:
    """Empty for a dimensionless case."""
    if not case.plasma:
        return ""
    return QUANTITIES[quantity].unit if quantity in QUANTITIES else _PLASMA_UNITS.get(quantity, "")


def name_of(quantity: str) -> str:
    return _NAMES.get(quantity, quantity)


def label(case: Case, quantity: str, name: str | None = None) -> str:
    name = name or name_of(quantity)
    return f"{name} ({unit(case, quantity)})" if unit(case, quantity) else name


def time_label(case: Case, t: float) -> str:
    return f"t = {t:.4g} {unit(case, 'time')}".strip()

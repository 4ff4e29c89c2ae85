"""The named statistics. docs/extending.md shows how to add one."""

from pdlandau.analysis.quantities import current, heating, moments, totals
from pdlandau.analysis.quantity import Quantity

QUANTITIES: dict[str, Quantity] = {
    "mass": totals.MASS,
    "momentum": moments.MOMENTUM,
    "energy": moments.ENERGY,
    "temperature": moments.TEMPERATURE,
    "fourth_moment": moments.FOURTH_MOMENT,
    "entropy": totals.ENTROPY,
    "dissipation": totals.DISSIPATION,
    "heating": heating.HEATING,
    "current": current.CURRENT,
}

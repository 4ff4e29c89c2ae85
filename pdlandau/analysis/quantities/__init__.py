"""The named statistics. docs/extending.md shows how to add one."""

from collections.abc import Callable

import numpy as np

from pdlandau.analysis.quantity import FromHistory, Quantity, Records
from pdlandau.arrays import Floats
from pdlandau.plasma.constants import CHARGE
from pdlandau.storage.diagnostics import collisional_gains


def _temperature(records: Records) -> Floats:
    """Along each axis, about the common flow of the chosen species."""
    masses = records.masses[..., None]
    flow = records.averaged(masses * records.flows) / records.averaged(masses[None])
    drifts = masses * (records.flows - flow[:, :, None]) ** 2
    return records.averaged(records["temperature"] + drifts)


def _thermal_momentum(records: Records) -> float:
    return float(np.sqrt(2 * records["energy"][0] * records.masses).mean()) / records.mass_unit


def _heating(records: Records) -> Floats:
    """The energy per volume that collisions have given a species since t = 0."""
    return records.summed(records.densities * collisional_gains(records.history))


def _energy_density(records: Records) -> float:
    return float(records.summed(records.densities * records["energy"]).max())


def in_watts(records: Records, powers: Floats) -> Floats:
    """From the solver's eV/s. A case without units keeps its numbers."""
    return powers if records.mass_unit == 1 else CHARGE * powers


def _power(name: str) -> Callable[[Records], Floats]:
    return lambda records: in_watts(records, records.summed(records[name]))


def _largest_power(records: Records) -> float:
    """Also at equilibrium, where it is the round-off of the energy over the run."""
    floor = _energy_density(records) / (records["time"][-1] or 1.0)
    return float(in_watts(records, np.abs(records["power"]).max() + floor))


def _charge_densities(records: Records) -> Floats:
    return CHARGE * records.parameters.charges * records.densities


def _current(records: Records) -> Floats:
    """The current density Σ e n ⟨v⟩ along each axis."""
    return records.summed(_charge_densities(records)[..., None] * records.flows)


def _thermal_current(records: Records) -> float:
    speeds = np.sqrt(2 * records["energy"] / records.masses)
    return float(records.summed(np.abs(_charge_densities(records)) * speeds).max())


def _per_particle(name: str) -> Callable[[Records], Floats]:
    return lambda records: records.averaged(records[name])


def _per_volume(name: str) -> Callable[[Records], Floats]:
    return lambda records: records.summed(records[name])


QUANTITIES: dict[str, Quantity] = {
    "mass": FromHistory("u m⁻³", _per_volume("mass")),
    "number_density": FromHistory("m⁻³", lambda records: records.summed(records.densities)),
    "momentum": FromHistory("u m/s", _per_particle("momentum"), scale=_thermal_momentum),
    "energy": FromHistory("eV", _per_particle("energy")),
    "temperature": FromHistory("eV", _temperature),
    "fourth_moment": FromHistory("m⁴/s⁴", _per_particle("fourth_moment")),
    "entropy": FromHistory("m⁻³", _per_volume("entropy")),
    "dissipation": FromHistory("m⁻³ s⁻¹", _per_volume("dissipation")),
    "heating": FromHistory("eV m⁻³", _heating, scale=_energy_density),
    "power": FromHistory("W/m³", _power("power"), scale=_largest_power, needs="power"),
    "fusion_power": FromHistory("W/m³", _power("fusion_power"), needs="fusion_power", is_rate=True),
    "current": FromHistory("A m⁻²", _current, scale=_thermal_current, needs_plasma=True),
}

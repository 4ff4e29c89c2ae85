"""The energy per volume that collisions have given a species since t = 0."""

from pdlandau.analysis.quantity import FromHistory, Records
from pdlandau.arrays import Floats
from pdlandau.storage.diagnostics import collisional_gains


def _heating(records: Records) -> Floats:
    return records.summed(records.parameters.densities * collisional_gains(records.history))


def _energy_density(records: Records) -> float:
    return float(records.summed(records.parameters.densities * records["energy"]).max())


HEATING = FromHistory("eV m⁻³", _heating, scale=_energy_density)

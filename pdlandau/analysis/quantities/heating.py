"""The energy per volume that collisions have given a species since t = 0."""

from pdlandau.analysis.quantity import FromHistory, Records
from pdlandau.arrays import Floats


def _heating(records: Records) -> Floats:
    """All that it has gained, less what came from outside. A bath passes its heat on to there."""
    gained = records["energy"] - records["energy"][0]
    return records.summed(records.parameters.densities * (gained - records["added_energy"]))


def _energy_density(records: Records) -> float:
    return float(records.summed(records.parameters.densities * records["energy"]).max())


HEATING = FromHistory("eV m⁻³", _heating, scale=_energy_density)

"""Quantities per particle, which are averaged over the species."""

import numpy as np

from pdlandau.analysis.quantity import FromHistory, Records
from pdlandau.arrays import Floats


def _temperature(records: Records) -> Floats:
    """Along each axis, about the common flow of the chosen species."""
    masses = records.masses[..., None]
    flow = records.averaged(masses * records.flows) / records.averaged(masses[None])
    drifts = masses * (records.flows - flow[:, :, None]) ** 2
    return records.averaged(records["temperature"] + drifts)


def _thermal_momentum(records: Records) -> float:
    return float(np.sqrt(2 * records["energy"][0] * records.masses).mean()) / records.mass_unit


MOMENTUM = FromHistory(
    "u m/s", lambda records: records.averaged(records["momentum"]), scale=_thermal_momentum
)
ENERGY = FromHistory("eV", lambda records: records.averaged(records["energy"]))
TEMPERATURE = FromHistory("eV", _temperature)
FOURTH_MOMENT = FromHistory("m⁴/s⁴", lambda records: records.averaged(records["fourth_moment"]))

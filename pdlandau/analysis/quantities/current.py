"""The current density Σ e n ⟨v⟩ along each axis."""

import numpy as np

from pdlandau.analysis.quantity import FromHistory, Records
from pdlandau.arrays import Floats
from pdlandau.plasma.constants import CHARGE


def _charge_densities(records: Records) -> Floats:
    return CHARGE * records.parameters.charges * records.parameters.densities


def _current(records: Records) -> Floats:
    return records.summed(_charge_densities(records)[..., None] * records.flows)


def _thermal_current(records: Records) -> float:
    speeds = np.sqrt(2 * records["energy"] / records.masses)
    return float(records.summed(np.abs(_charge_densities(records)) * speeds).max())


CURRENT = FromHistory("A m⁻²", _current, scale=_thermal_current, needs_plasma=True)

"""A plasma by its species' lowest moments, and the time scales that follow from them."""

import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats


class Thermals(NamedTuple):
    """The arrays are (..., species), for any leading axes."""

    masses: Floats  # In units in which m v² is a temperature.
    densities: Floats
    flows: Floats  # With a last axis of d.
    variances: Floats  # The mean over the axes.

    @property
    def relative_squares(self) -> Floats:
        """(..., a, b): the mean of |v_a − v_b|²."""
        drifts = self.flows[..., :, None, :] - self.flows[..., None, :, :]
        thermal = self.variances[..., :, None] + self.variances[..., None, :]
        return self.flows.shape[-1] * thermal + (drifts**2).sum(axis=-1)


def exchange_rates(thermals: Thermals, strengths: Floats) -> Floats:
    """(..., a, b): ν in dT_a/dt = ν (T_b − T_a), for Coulomb collisions of Maxwellians.

    It is the NRL Plasma Formulary's rate of thermal equilibration.
    A relative flow counts as heat, so that a cold beam has its slowing-down rate.
    """
    masses = thermals.masses[..., :, None] * thermals.masses[..., None, :]
    speeds = np.sqrt(thermals.relative_squares / 3)
    drive = 8 / (3 * math.sqrt(2 * math.pi)) * strengths * thermals.densities[..., None, :]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(drive > 0, drive / (masses * speeds**3), 0.0)


def friction_rates(thermals: Thermals, strengths: Floats) -> Floats:
    """(..., a, b): ν in du_a/dt = ν (u_b − u_a), likewise."""
    ratios = thermals.masses[..., None, :] / thermals.masses[..., :, None]
    return exchange_rates(thermals, strengths) * (1 + ratios) / 2

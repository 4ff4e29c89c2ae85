"""The score of a Maxwellian cloud, and the part of any rates that keeps it a Maxwellian."""

import math

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import Cloud, Score
from pdlandau.parallel.team import Team


def maxwellian_score(cloud: Cloud, team: Team) -> Score:
    """F = −(v − u)/s², and this rank's part of H = −(d/2)(1 + log 2πs²)."""
    offsets = cloud.offsets
    dimension = offsets.shape[-2]
    variance = (offsets**2).sum(axis=-2) @ cloud.weights / dimension
    entropy = -dimension / 2 * (1 + np.log(2 * math.pi * variance))
    return Score(-offsets / variance[..., None, None], entropy * (team.rank == 0), "")


def shift_and_stretch(cloud: Cloud, rates: Floats) -> Floats:
    """The rates a + b (v − u) that give the same momentum and energy."""
    offsets = cloud.offsets
    heat = (rates * offsets).sum(axis=-2) @ cloud.weights
    spread = (offsets**2).sum(axis=-2) @ cloud.weights
    return (rates @ cloud.weights)[..., None] + (heat / spread)[..., None, None] * offsets

"""Give thermalized particles the width that their blobs cannot.

Where a hot cloud slows down among colder species, its blobs are far wider than its thermal peak.
The particles in that peak feel friction but no diffusion, and come to rest. Their number is right,
and their true distribution is the Maxwellian of the species that stopped them.
"""

import numpy as np

from pdlandau.analysis.blend import ramp
from pdlandau.analysis.stored_run import PlasmaState, StoredRun, unit_maxwellian
from pdlandau.arrays import Floats
from pdlandau.collision.scheme import PARTICLES, Cloud
from pdlandau.initial.following import distinct_particles

_PEAK_ENERGY = 4.0  # In temperatures. Slower particles belong to the peak.
_RESTING_ENERGY = 0.003  # In temperatures.
# The share of the peak that has come to rest, from which on it is replaced in part, and in full.
# A Maxwellian has 0.003 in 2V, and less in 3V.
_COLLAPSE = (0.02, 0.06)
_PEAK_POINTS = 2000


def _in_peak(energies: Floats) -> Floats:
    """From 1 to 0, for energies in temperatures."""
    return np.exp(-((energies / _PEAK_ENERGY) ** 4))


def _peak(cloud: Cloud, flow: Floats, variance: float, resting: float) -> Cloud:
    """The share ``resting`` is a whole Maxwellian.

    The rest is cut as the moving particles were, or an equilibrium would get its tail twice.
    """
    unit = unit_maxwellian(_PEAK_POINTS, len(flow), turn=0)
    cut = unit.weights * _in_peak((unit.points**2).sum(axis=0) / 2)
    return cloud._replace(
        points=flow[:, None] + np.sqrt(variance) * unit.points,
        weights=resting * unit.weights + (1 - resting) * cut / cut.sum(),
        blob_variance=unit.kappa or cloud.blob_variance,
    )


def _equilibrium(run: StoredRun, sample: PlasmaState, cloud: Cloud) -> tuple[Floats, float] | None:
    """The flow and variance that other species give a slow particle, each by its friction."""
    others = [other for other in sample.clouds if other.species != cloud.species]
    strengths = run.parameters.strengths[:, cloud.species].mean(axis=0)
    power = run.parameters.gamma.mean() / 2
    frictions = [
        strengths[other.species] * other.density * other.variance**power / other.mass
        for other in others
    ]
    if not sum(frictions) > 0:
        return None
    flow = np.average([other.flow for other in others], axis=0, weights=frictions)
    temperature = np.average([other.mass * other.variance for other in others], weights=frictions)
    return flow, float(temperature / cloud.mass)


def _energies(cloud: Cloud, flow: Floats, variance: float) -> Floats:
    return ((cloud.points - flow[:, None]) ** 2).sum(axis=0) / (2 * variance)


def _resting_share(cloud: Cloud, flow: Floats, variance: float) -> float:
    # A cloud that is cold as a whole is resolved by its blobs.
    energies = _energies(cloud, flow, min(variance, float(cloud.variance)))
    return float(cloud.weights @ np.exp(-energies / _RESTING_ENERGY))


def _parts(run: StoredRun, sample: PlasmaState, number: int) -> list[tuple[float, Cloud]]:
    """One of the sample's clouds, as shares of it and their particles."""
    cloud = sample.clouds[number]
    if cloud.model != PARTICLES or not sample.fractions[number]:
        return [(1.0, cloud)]
    # The estimates judge a cloud's noise by its count, to which repeated particles add nothing.
    firsts, weights = distinct_particles(cloud.offsets / np.sqrt(cloud.variance), cloud.weights)
    if len(firsts) < len(cloud.weights):
        cloud = cloud._replace(points=cloud.points[:, firsts], weights=weights)
    if not (equilibrium := _equilibrium(run, sample, cloud)):
        return [(1.0, cloud)]
    flow, variance = equilibrium
    slow = cloud.weights * _in_peak(_energies(cloud, flow, variance))
    resting = _resting_share(cloud, flow, variance)
    if resting <= _COLLAPSE[0] * slow.sum():
        return [(1.0, cloud)]
    # A cold core that the datum had is real.
    start = next(run.node_samples(run.times[0])).clouds[number]
    stopped = resting - _resting_share(start, flow, variance)
    taken = slow * ramp(stopped / slow.sum(), *_COLLAPSE)
    left = cloud.weights - taken
    peak = _peak(cloud, flow, variance, resting / slow.sum())
    return [(left.sum(), cloud._replace(weights=left / left.sum())), (taken.sum(), peak)]


def with_thermal_peaks(run: StoredRun, sample: PlasmaState) -> PlasmaState:
    """The sample, with a cloud of its own for each peak that has come to rest."""
    if not sample.following:
        return sample
    clouds = []
    fractions = []
    for number, fraction in enumerate(sample.fractions):
        for share, part in _parts(run, sample, number):
            clouds.append(part._replace(density=share * part.density))
            fractions.append(share * fraction)
    return sample._replace(clouds=clouds, fractions=np.array(fractions))

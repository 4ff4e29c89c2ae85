"""The energy spectrum dn/dE and its integral, from the distribution of each cloud's speeds."""

import math
import reprlib
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pdlandau.analysis.radial import RadialDistribution, fit_radii
from pdlandau.analysis.stored_run import StoredRun
from pdlandau.analysis.thermal_peak import with_thermal_peaks
from pdlandau.arrays import Floats
from pdlandau.chaos.statistic import Statistic
from pdlandau.collision.scheme import PARTICLES, Cloud
from pdlandau.errors import InputError
from pdlandau.plasma.maxwellian import speed_density

_DEFAULT_POINTS = 400
_SHARE_FIT_ERROR = 0.01
_SPECTRUM_FIT_ERROR = 0.01
_TINY_SPEED = 1e-60  # Below any speed that a case has, in any units.
_NEGLECTED_SHARE = 1e-5  # Of a cloud's particles, which are faster than the default grid reaches.


@dataclass(frozen=True)
class Spectrum:
    """dn/dE as a ``statistic`` at the ``energies``: in m⁻³ eV⁻¹ and eV, for a plasma."""

    energies: Floats
    statistic: Statistic

    @property
    def mean(self) -> Floats:
        """The mean over the inputs, cut off at 0 since a sparse rule has negative weights."""
        return np.maximum(self.statistic.mean, 0.0)

    @property
    def variance(self) -> Floats:
        """The variance over the uncertain inputs."""
        return np.asarray(self.statistic.variance)

    @property
    def particle_error(self) -> Floats | None:
        """The estimated error of ``mean`` from the particles and the time steps, or None."""
        return cast(Floats | None, self.statistic.particle_error)


@dataclass(frozen=True)
class _MaxwellianSpeeds:
    flow: float
    variance: float
    dimension: int

    def density(self, speeds: Floats) -> Floats:
        return speed_density(speeds, np.array(self.flow), self.variance, self.dimension)

    def share_beyond(self, speeds: Floats) -> Floats:
        from scipy.stats import ncx2  # Slow to import.

        return ncx2.sf(speeds**2 / self.variance, self.dimension, self.flow**2 / self.variance)

    def reach(self, share: float) -> float:
        """A speed that at most this share exceeds."""
        return self.flow + math.sqrt(self.variance * special.chdtri(self.dimension, share))


class _CloudSpectrum(NamedTuple):
    """One cloud at one node."""

    share: float  # Among the particles that were asked for.
    cloud: Cloud
    speeds: RadialDistribution | _MaxwellianSpeeds

    def per_energy(self, energies: Floats) -> Floats:
        # In 2V the spectrum has a limit at rest, which a tiny speed finds.
        speeds = np.maximum(np.sqrt(2 * energies / self.cloud.mass), _TINY_SPEED)
        return self.cloud.density * self.speeds.density(speeds) / (self.cloud.mass * speeds)

    def share_above(self, energies: Floats) -> Floats:
        return self.share * self.speeds.share_beyond(np.sqrt(2 * energies / self.cloud.mass))

    def misfit(self, energies: Floats) -> Floats:
        """The particles' own spectrum less the fitted one, both blurred alike."""
        if not isinstance(self.speeds, RadialDistribution):
            return np.zeros(energies.shape)
        speeds = np.maximum(np.sqrt(2 * energies / self.cloud.mass), _TINY_SPEED)
        radii = np.linalg.norm(self.cloud.points, axis=0)
        return self.per_energy(energies) * self.speeds.misfit(radii, self.cloud.weights, speeds)

    def highest_energy(self) -> float:
        return self.cloud.mass / 2 * self.speeds.reach(_NEGLECTED_SHARE) ** 2


def _speeds(cloud: Cloud) -> RadialDistribution | _MaxwellianSpeeds:
    dimension = len(cloud.points)
    if cloud.model != PARTICLES:
        flow = float(np.linalg.norm(cloud.flow))
        return _MaxwellianSpeeds(flow, float(cloud.variance), dimension)
    return fit_radii(np.linalg.norm(cloud.points, axis=0), cloud.weights, dimension)


def share_fit_error(_: StoredRun, shares: Floats) -> Floats:
    """What the fit itself errs by. It is relatively larger in the tails, as a count's error is."""
    return _SHARE_FIT_ERROR * np.sqrt(shares * (1 - shares))


def checked_energies(key: str, energies: ArrayLike) -> Floats:
    try:
        values = np.asarray(energies, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(
            f"{key}: {reprlib.repr(energies)} is out of range. Give finite energies, of 0 or more."
        )
    return values


class Spectra:
    """The clouds of a species at a snapshot, fitted at each node. Answers have a node axis."""

    def __init__(self, run: StoredRun, t: float, species: str | None) -> None:
        number = run.species_number(species)
        self.nodes: list[list[_CloudSpectrum]] = []
        for stored in run.node_samples(t):
            sample = with_thermal_peaks(run, stored)
            clouds = sample.of_species(number)
            is_fed = number is None or bool(run.case.members[number].sources)
            is_present = any(cloud.density for cloud in clouds) or not is_fed
            self.nodes.append(
                [
                    _CloudSpectrum(is_present * share, cloud, _speeds(cloud))
                    for share, cloud in zip(sample.shares(number), clouds, strict=True)
                    if share
                ]
            )

    def grid(self, energies: ArrayLike | None) -> Floats:
        """The energies that a user gave, or else some that cover the particles."""
        if energies is None:
            highest = max(part.highest_energy() for parts in self.nodes for part in parts)
            # Even in the speed, since the spectrum starts as √E.
            return highest * np.linspace(0, 1, _DEFAULT_POINTS) ** 2
        grid = np.atleast_1d(checked_energies("energies", energies))
        if grid.ndim != 1:
            raise InputError(f"energies: the shape is {grid.shape}. Give a list of energies.")
        return grid

    def per_energy(self, energies: Floats) -> Floats:
        return np.array([sum(part.per_energy(energies) for part in parts) for parts in self.nodes])

    def fit_error(self, energies: Floats) -> Floats:
        """The fit's own error in ``per_energy``, which a run shares with its companion."""
        misfits = np.array([sum(part.misfit(energies) for part in parts) for parts in self.nodes])
        return np.hypot(misfits, _SPECTRUM_FIT_ERROR * self.per_energy(energies))

    def share_above(self, energies: Floats) -> Floats:
        values = [sum(part.share_above(energies) for part in parts) for parts in self.nodes]
        return np.array(values).clip(0, 1)

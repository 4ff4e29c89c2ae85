"""f over the energy and the pitch v_z/|v|: each cloud's spectrum, times its law of the pitch.

At a given speed, that law is the one of the Gaussian with the cloud's flow and temperatures. As far
as the particles speak against that, it is the exponential of a polynomial in the pitch and the
speed, with the greatest likelihood. Both are positive.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy import special

from pdlandau.analysis.blend import ramp
from pdlandau.analysis.spectrum import Spectra, Spectrum
from pdlandau.analysis.stored_run import StoredRun
from pdlandau.arrays import Floats
from pdlandau.collision.scheme import PARTICLES, Cloud
from pdlandau.initial.following import distinct_particles

_FIT_ERROR = 0.02
_PITCH_DEGREE = 4
_SPEED_DEGREE = 2  # Besides a factor of the speed, which makes the law even at rest.
_GAUSSIAN_DEGREES = (1, 2)  # In the speed and the pitch. A Gaussian needs no higher terms.
# On a squared coefficient, times the count: for those at one speed, those that vary, and the rest.
_PENALTIES = (0.05, 2.0, 100.0)
# The fit's gain over the Gaussian, in the log likelihood of all distinct particles: where its share
# starts, and where it is all. The grain of a lattice gains less.
_EVIDENCE = (0.3, 0.6)
_SPEEDS = 40  # Of the table on which the law is fitted.
_PITCHES = 101
_MARGIN = 1.5  # Standard deviations beyond the particles, where the law ends.
_NARROWEST = 1e-9  # Of the pitches, and relatively of the speeds.
_MOST_STEPS = 50
_MOST_HALVINGS = 30
_SETTLED = 1e-12  # The gain in likelihood that a further step would bring.
_OUTSIDE = 1e4  # The logarithm's fall for each standard deviation beyond the law's end.

# The grid.
_ANGLE_STEP = math.pi / 90
_POLE_STEP = 1e-3
_STEPS_IN_WIDTH = 8  # Of a cloud, up to so many widths from its mean.
_RESOLVED_WIDTHS = 4
_MOST_PITCHES = 1000


@dataclass(frozen=True)
class EnergyPitch(Spectrum):
    """dn/(dE dξ) as a ``statistic`` on the grid of the ``energies`` and the ``pitches`` ξ."""

    pitches: Floats


def pitch_fit_error(_: StoredRun, values: Floats) -> Floats:
    return _FIT_ERROR * values


def _trapezoid_weights(grid: Floats) -> Floats:
    return np.convolve(np.diff(grid), [0.5, 0.5])


def _normalized(logarithms: Floats, pitches: Floats) -> Floats:
    """Along the last axis, by the trapezoid rule."""
    values = np.exp(logarithms - logarithms.max(axis=-1, keepdims=True))
    return values / (values @ _trapezoid_weights(pitches))[..., None]


def _spread(values: Floats, weights: Floats) -> tuple[float, float]:
    mean = float(weights @ values)
    return mean, math.sqrt(weights @ (values - mean) ** 2)


def _table(values: Floats, reach: float, count: int) -> Floats:
    """Over standardized values and this far beyond: even in the bulk, and wider in the tails."""
    low, high = np.arcsinh([values.min() - reach, values.max() + reach])
    return np.sinh(np.linspace(low, high, count))


def _interpolation(values: Floats, table: Floats) -> Floats:
    """(..., table): the weights of linear interpolation, which is level beyond the ends."""
    places = np.interp(values, table, np.arange(len(table)))
    return (1 - np.abs(places[..., None] - np.arange(len(table)))).clip(0)


class _GaussianPitches:
    """Of the Gaussian with a cloud's flow, and its variances along and across z."""

    def __init__(self, cloud: Cloud) -> None:
        x, y, z = (cloud.offsets**2 @ cloud.weights).clip(_NARROWEST * cloud.variance)
        self._variances = ((x + y) / 2, z)
        self._flows = (math.hypot(*cloud.flow[:2]), cloud.flow[2])
        flow = math.hypot(*self._flows)
        angle = 1 / max(flow / math.sqrt(cloud.variance), 1.0)
        self.mean = self._flows[1] / (flow or 1.0)
        self.width = max(angle * math.sqrt(1 - self.mean**2 + angle**2), _NARROWEST)

    def logarithms(self, speeds: Floats, pitches: Floats) -> Floats:
        """But for a term of the speed alone."""
        parts = (speeds[..., None] * np.sqrt((1 - pitches**2).clip(0)), speeds[..., None] * pitches)
        squares = zip(parts, self._flows, self._variances, strict=True)
        ring = special.i0e(parts[0] * self._flows[0] / self._variances[0])
        return np.log(ring) - sum((v - flow) ** 2 / variance for v, flow, variance in squares) / 2

    def density(self, speeds: Floats, pitches: Floats) -> Floats:
        return _normalized(self.logarithms(speeds, pitches), pitches)


class _Likelihood(NamedTuple):
    """Of (speed terms, pitch terms) coefficients, with the particles shared out among speeds."""

    of_speed: Floats  # (speeds, speed terms)
    of_pitch: Floats  # (pitches, pitch terms)
    measure: Floats  # (pitches,)
    shares: Floats  # (speeds,)
    moments: Floats  # The particles' mean of each term.
    penalties: Floats

    def _loss(self, coefficients: Floats) -> tuple[float, Floats]:
        """And each speed's probabilities of the pitches."""
        logarithms = self.of_speed @ coefficients @ self.of_pitch.T
        peaks = logarithms.max(axis=1)
        masses = np.exp(logarithms - peaks[:, None]) * self.measure
        totals = masses.sum(axis=1)
        rest = coefficients * (self.penalties * coefficients / 2 - self.moments)
        return self.shares @ (peaks + np.log(totals)) + rest.sum(), masses / totals[:, None]

    def best(self) -> tuple[Floats, float]:
        """With their loss. By Newton's method, from a Gaussian in the pitch."""
        coefficients = np.zeros_like(self.moments)
        coefficients[0, 1] = -0.5
        loss, masses = self._loss(coefficients)
        weighted = self.shares[:, None] * self.of_speed
        for _ in range(_MOST_STEPS):
            means = masses @ self.of_pitch
            offsets = self.of_pitch - means[:, None]
            covariances = (masses[..., None] * offsets).mT @ offsets
            hessian = np.einsum("si,sj,skl->ikjl", weighted, self.of_speed, covariances)
            matrix = hessian.reshape(coefficients.size, -1) + np.diag(self.penalties.ravel())
            gradient = weighted.T @ means - self.moments + self.penalties * coefficients
            step = np.linalg.solve(matrix, gradient.ravel()).reshape(gradient.shape)
            if np.vdot(step, gradient) < _SETTLED:
                break
            for _ in range(_MOST_HALVINGS):
                if (trial := self._loss(coefficients - step))[0] < loss:
                    break
                step /= 2
            else:
                break
            coefficients = coefficients - step
            loss, masses = trial
        return coefficients, loss


def _penalties(count: float) -> Floats:
    in_speed, in_pitch = np.ogrid[: _SPEED_DEGREE + 1, 1 : _PITCH_DEGREE + 1]
    is_high = (in_speed > _GAUSSIAN_DEGREES[0]) | (in_pitch > _GAUSSIAN_DEGREES[1])
    return np.array(_PENALTIES)[np.where(is_high, 2, in_speed > 0)] / count


class _FittedPitches:
    def __init__(self, cloud: Cloud) -> None:
        weights = cloud.weights
        speeds = np.linalg.norm(cloud.points, axis=0)
        pitches = cloud.points[2] / np.where(speeds > 0, speeds, 1.0)
        self.mean, width = _spread(pitches, weights)
        self.width = max(width, _NARROWEST)
        self._speed, spread = _spread(speeds, weights)
        self._spread = max(spread, _NARROWEST * self._speed) or 1.0
        fast = (speeds - self._speed) / self._spread
        steep = (pitches - self.mean) / self.width
        self._speeds = _table(fast, _NARROWEST, _SPEEDS)
        poles = (np.array([-1.0, 1.0]) - self.mean) / self.width
        self._ends = np.clip([steep.min() - _MARGIN, steep.max() + _MARGIN], *poles)
        table = _table(self._ends, 0.0, _PITCHES)
        portions = weights[:, None] * _interpolation(fast, self._speeds)
        relative = 1 + self._speeds * self._spread / (self._speed or 1.0)
        of_speed = relative[:, None] * hermevander(self._speeds, _SPEED_DEGREE)
        # A mirror image tells nothing new.
        _, distinct = distinct_particles(np.array([fast, np.abs(steep)]), weights)
        count = 1 / float(distinct @ distinct)
        likelihood = _Likelihood(
            of_speed,
            self._terms(table),
            _trapezoid_weights(table),
            portions.sum(axis=0),
            of_speed.T @ portions.T @ self._terms(steep),
            _penalties(count),
        )
        coefficients, loss = likelihood.best()
        self._coefficients = of_speed @ coefficients

        self._gaussian = _GaussianPitches(cloud)
        at = (self._speed + self._spread * self._speeds).clip(0)
        on_table = self._gaussian.logarithms(at, self.mean + self.width * table)
        totals = special.logsumexp(on_table, axis=1, b=likelihood.measure)
        own = np.vdot(portions.T, self._gaussian.logarithms(at, pitches) - totals[:, None])
        self._share = ramp(count * float(-loss - own), *_EVIDENCE)

    @staticmethod
    def _terms(steep: Floats) -> Floats:
        return np.asarray(hermevander(steep, _PITCH_DEGREE)[:, 1:], dtype=float)

    def density(self, speeds: Floats, pitches: Floats) -> Floats:
        steep = (pitches - self.mean) / self.width
        inside = steep.clip(*self._ends)
        logarithms = self._coefficients @ self._terms(inside).T - _OUTSIDE * np.abs(steep - inside)
        fast = (speeds - self._speed) / self._spread
        fitted = _interpolation(fast, self._speeds) @ _normalized(logarithms, pitches)
        gaussian = self._gaussian.density(speeds, pitches)
        return np.asarray(self._share * fitted + (1 - self._share) * gaussian)


def _law(cloud: Cloud) -> _FittedPitches | _GaussianPitches:
    return _FittedPitches(cloud) if cloud.model == PARTICLES else _GaussianPitches(cloud)


class PitchSpectra:
    """The clouds of ``spectra``, each with its law of the pitch. Answers have a node axis."""

    def __init__(self, spectra: Spectra) -> None:
        self._nodes = [[(part, _law(part.cloud)) for part in parts] for parts in spectra.nodes]

    def grid(self) -> Floats:
        """Pitches from −1 to 1 that are even in the angle, and closer within a narrow cloud."""
        means, widths = np.array([(law.mean, law.width) for at in self._nodes for _, law in at]).T
        pitches = [-1.0]
        while (last := pitches[-1]) < 1:
            gaps = np.abs(means - last) - _RESOLVED_WIDTHS * widths
            for_clouds = np.maximum(widths / _STEPS_IN_WIDTH, gaps / _RESOLVED_WIDTHS).min()
            for_angle = max(_ANGLE_STEP * math.sqrt(1 - last**2), _POLE_STEP)
            pitches.append(last + min(for_clouds, for_angle))
        return np.append(pitches[: -1 : math.ceil(len(pitches) / _MOST_PITCHES)], 1.0)

    def values(self, energies: Floats, pitches: Floats) -> Floats:
        """The trapezoid rule over the ``pitches`` gives the spectrum."""
        values = np.zeros((len(self._nodes), *energies.shape, len(pitches)))
        for total, parts in zip(values, self._nodes, strict=True):
            for part, law in parts:
                speeds = np.sqrt(2 * energies / part.cloud.mass)
                total += part.per_energy(energies)[..., None] * law.density(speeds, pitches)
        return values

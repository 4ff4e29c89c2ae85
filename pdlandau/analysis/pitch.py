"""f over the energy and the pitch v_z/|v|: each cloud's spectrum, times its law of the pitch.

That law, at a given speed, is the exponential of a polynomial in the pitch and the speed, with the
greatest likelihood. So it is positive, and holds an anisotropic Maxwellian, a shell and a beam along
z exactly.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy import special

from pdlandau.analysis.spectrum import Spectra, Spectrum
from pdlandau.arrays import Floats
from pdlandau.collision.scheme import PARTICLES, Cloud

_FIT_ERROR = 0.02
_PITCH_DEGREE = 4
_SPEED_DEGREE = 3
_GAUSSIAN_DEGREE = 2  # In each of the two. A Gaussian needs no higher terms.
# The penalties on a squared coefficient, times the effective count: up to that degree, and beyond.
_LOW_PENALTY = 0.05
_HIGH_PENALTY = 5.0
_FEWEST_FOR_SPEEDS = 30  # Effective particles. With fewer, the law hardly varies with the speed.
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


def pitch_fit_error(values: Floats) -> Floats:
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
    return np.sinh(np.linspace(*np.arcsinh([values.min() - reach, values.max() + reach]), count))


def _interpolation(values: Floats, table: Floats) -> Floats:
    """(..., table): the weights of linear interpolation, which is level beyond the ends."""
    places = np.interp(values, table, np.arange(len(table)))
    return (1 - np.abs(places[..., None] - np.arange(len(table)))).clip(0)


class _MaxwellianPitches:
    def __init__(self, cloud: Cloud) -> None:
        pull = cloud.flow / cloud.variance
        self._along = float(pull[2])
        self._across = math.hypot(*pull[:2])
        mach = float(np.linalg.norm(cloud.flow) / np.sqrt(cloud.variance))
        self.mean = self._along / (math.hypot(*pull) or 1.0)
        angle = 1 / max(mach, 1.0)
        self.width = max(angle * math.sqrt(1 - self.mean**2 + angle**2), _NARROWEST)

    def density(self, speeds: Floats, pitches: Floats) -> Floats:
        across = speeds[..., None] * self._across * np.sqrt(1 - pitches**2)
        along = speeds[..., None] * self._along * pitches
        return _normalized(along + across + np.log(special.i0e(across)), pitches)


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

    def best(self) -> Floats:
        """By Newton's method, from a Gaussian in the pitch."""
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
        return coefficients


def _penalties(weights: Floats) -> Floats:
    count = 1 / (weights @ weights)
    in_speed, in_pitch = np.ogrid[: _SPEED_DEGREE + 1, 1 : _PITCH_DEGREE + 1]
    is_high = np.maximum(in_speed, in_pitch) > _GAUSSIAN_DEGREE
    penalties = np.where(is_high, _HIGH_PENALTY, _LOW_PENALTY) / count
    return np.asarray(penalties + (in_speed > 0) * (_FEWEST_FOR_SPEEDS / count) ** 4)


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
        of_speed = hermevander(self._speeds, _SPEED_DEGREE)
        likelihood = _Likelihood(
            of_speed,
            self._terms(table),
            _trapezoid_weights(table),
            portions.sum(axis=0),
            of_speed.T @ portions.T @ self._terms(steep),
            _penalties(weights),
        )
        self._coefficients = of_speed @ likelihood.best()

    @staticmethod
    def _terms(steep: Floats) -> Floats:
        return hermevander(steep, _PITCH_DEGREE)[:, 1:]

    def density(self, speeds: Floats, pitches: Floats) -> Floats:
        steep = (pitches - self.mean) / self.width
        inside = steep.clip(*self._ends)
        logarithms = self._coefficients @ self._terms(inside).T - _OUTSIDE * np.abs(steep - inside)
        fast = (speeds - self._speed) / self._spread
        return _interpolation(fast, self._speeds) @ _normalized(logarithms, pitches)


def _law(cloud: Cloud) -> _FittedPitches | _MaxwellianPitches:
    return _FittedPitches(cloud) if cloud.model == PARTICLES else _MaxwellianPitches(cloud)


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

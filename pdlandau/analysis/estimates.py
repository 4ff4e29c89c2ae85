"""Each answer at the last snapshot, with its spread and its errors."""

from typing import NamedTuple

import numpy as np

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.answers import Answer, Curve, curves_of
from pdlandau.arrays import Floats
from pdlandau.collision.scheme import PARTICLES

BAND_LEVELS = np.array([0.05, 0.95])  # The quantiles at a band's edges.
_BAND_SAMPLES = 2**14


class Estimate(NamedTuple):
    name: str
    mean: float
    std: float
    low: float
    high: float
    expansion_error: float
    particle_error: float | None
    total_sobol: dict[str, float]


def _at_snapshots(result: AnalysedRun, curve: Curve) -> Floats:
    return np.asarray(curve.statistic.mean[np.searchsorted(curve.times, result.times)])


def _particle_errors(result: AnalysedRun, answer: Answer) -> list[float | None]:
    """By curve. The run's miss is a share of the largest change, which gives it a unit."""
    miss = result.particle_error
    # The miss says nothing of the tails, on which a reactivity rests, or of an undriven current.
    is_undriven = answer.quantity == "current" and not result.case.has_field
    if miss is None or answer.quantity == "reactivity" or is_undriven:
        return [None] * len(answer.curves)
    histories = [_at_snapshots(result, curve) for curve in answer.curves]
    changes = [float(np.abs(history - history[0]).max()) for history in histories]
    # A Maxwellian errs only by the heat that it exchanges, however far a hot species has cooled.
    maxwellians = {
        curve.name
        for member in result.case.members
        if member.model != PARTICLES and answer.quantity == "temperature"
        for curve in curves_of(result, "temperature", member.name)
    }
    return [
        miss * (change if curve.name in maxwellians else max(changes))
        for curve, change in zip(answer.curves, changes, strict=True)
    ]


def estimates(result: AnalysedRun, answer: Answer) -> list[Estimate]:
    """One for each curve."""
    found = []
    for curve, particle_error in zip(answer.curves, _particle_errors(result, answer), strict=True):
        last = curve.statistic[int(np.searchsorted(curve.times, result.times[-1]))]
        low, high = last.rough_quantile(BAND_LEVELS, _BAND_SAMPLES)
        numbers = map(float, (last.mean, last.std, low, high, last.error))
        mean, std, low, high, error = numbers
        shares = {name: float(share) for name, share in last.total_sobol.items()}
        found.append(Estimate(curve.name, mean, std, low, high, error, particle_error, shares))
    return found

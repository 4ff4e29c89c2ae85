"""The quantities that a run is about: as curves over time, and at the end with their errors."""

import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.reactivity import reacting_pairs
from pdlandau.analysis.steadiness import has_books
from pdlandau.analysis.units import AXES
from pdlandau.arrays import Floats
from pdlandau.chaos.statistic import Statistic
from pdlandau.collision.scheme import FIXED
from pdlandau.errors import ExpansionWarning

_ISOTROPIC_SPREAD = 5e-3  # Temperatures this close, relatively, would be drawn as one line.
_LEAST_CURRENT = 1e-2  # Of the largest component. A smaller one is not worth a curve.
BAND_LEVELS = np.array([0.05, 0.95])  # The quantiles at a band's edges.
_BAND_SAMPLES = 2**14
BALANCES = ("balance", "particle_balance")


class Curve(NamedTuple):
    name: str
    times: Floats
    statistic: Statistic  # With an axis over the times.


class Answer(NamedTuple):
    quantity: str
    curves: list[Curve]


def _by_axis(prefix: str, times: Floats, history: Statistic, axes: Iterable[int]) -> list[Curve]:
    return [Curve(f"{prefix}along {AXES[axis]}", times, history[:, axis]) for axis in axes]


def _temperatures(result: AnalysedRun, species: str | None) -> Iterator[Curve]:
    """Axes that have one temperature share a curve."""
    # A species that starts empty has no temperature before its first births.
    first_record = int(result.history("number_density", species).values.all(axis=0).argmax())
    times = result.history_times[first_record:]
    history = result.history("temperature", species)[first_record:]
    values = history.values
    prefix = f"{species}, " if species else ""

    def are_alike(axes: slice) -> bool:
        return bool((np.ptp(values[..., axes], axis=2) <= _ISOTROPIC_SPREAD * values.max(2)).all())

    def mean_of(name: str, axes: slice) -> Curve:
        # By arithmetic on statistics, which keeps their particle errors.
        first, *others = (history[:, axis] for axis in range(result.dimension)[axes])
        return Curve(name, times, sum(others, first) / (1 + len(others)))

    if are_alike(slice(None)):
        yield mean_of(species or "", slice(None))
    elif result.dimension == 3 and are_alike(slice(2)):
        yield mean_of(f"{prefix}across z", slice(2))
        yield from _by_axis(prefix, times, history, [2])
    else:
        yield from _by_axis(prefix, times, history, range(result.dimension))


def _reactivities(result: AnalysedRun) -> Iterator[Curve]:
    """Of the pairs that can change."""
    fixed = {member.name for member in result.case.members if member.model == FIXED}
    for first, second in reacting_pairs(result):
        if not {first, second} <= fixed:
            with warnings.catch_warnings(action="ignore", category=ExpansionWarning):
                columns = [result.reactivity(first, second, t) for t in result.times]
            yield Curve(f"{first} with {second}", result.times, Statistic.stacked(columns))


def curves_of(result: AnalysedRun, quantity: str, species: str | None = None) -> list[Curve]:
    """Of a named statistic, or of "reactivity": for one species, or else for each."""
    if quantity == "reactivity":
        return list(_reactivities(result))
    if quantity == "fusion_power" and species is None:
        return [Curve("", result.history_times, result.history(quantity))]
    if quantity == "current" and species is None:
        history = result.history("current")
        sizes = np.abs(history.values).max(axis=(0, 1))
        axes = np.flatnonzero(sizes >= _LEAST_CURRENT * sizes.max())
        return _by_axis("", result.history_times, history, axes)
    curves: list[Curve] = []
    for each in result.each_species if species is None else [species]:
        if quantity == "temperature":
            curves += _temperatures(result, each)
            continue
        history = result.history(quantity, each)
        times = result.times_of(quantity)
        if history.values.ndim == 2:
            curves.append(Curve(each or "", times, history))
        else:
            prefix = f"{each}, " if each else ""
            curves += _by_axis(prefix, times, history, range(history.values.shape[2]))
    return curves


def _changing_species(result: AnalysedRun) -> list[str | None]:
    pairs = zip(result.each_species, result.case.changing_densities, strict=True)
    return [species for species, is_changing in pairs if is_changing]


def _terms(result: AnalysedRun, prefix: str, terms: dict[str, Statistic]) -> list[Curve]:
    """Those that ever act, and their sum."""
    acting = {name: each for name, each in terms.items() if each.values.any()}
    if len(acting) > 1:
        first, *others = acting.values()
        acting["net"] = sum(others, first)
    return [Curve(prefix + name, result.history_times, each) for name, each in acting.items()]


def balances(result: AnalysedRun) -> list[Answer]:
    """Of an open plasma: the power into the whole, and the particles into each species."""
    if not has_books(result):
        return []
    particles: list[Curve] = []
    for species in _changing_species(result):
        particles += _terms(result, f"{species}, ", result.particle_balance(species=species))
    curves = (_terms(result, "", result.balance()), particles)
    return [Answer(*each) for each in zip(BALANCES, curves, strict=True) if each[1]]


def answers(result: AnalysedRun) -> list[Answer]:
    """Those that apply to this run, the main one first."""
    case = result.case
    moving = [
        species
        for species, member in zip(result.each_species, case.members, strict=True)
        if member.model != FIXED
    ]
    temperatures = [curve for each in moving for curve in _temperatures(result, each)]
    quantities = []
    if case.plasma and len(result.species) > 1:
        is_fed = not case.is_closed and "power" in result.quantities
        quantities += ["power"] * is_fed + ["heating"]
    if case.plasma and not case.is_at_rest:
        quantities.append("current")
    quantities.append("reactivity" if case.plasma else "fourth_moment")
    densities = [curves_of(result, "number_density", each)[0] for each in _changing_species(result)]
    found = [Answer("temperature", temperatures), Answer("number_density", densities)]
    found += balances(result)
    found += [Answer(quantity, curves_of(result, quantity)) for quantity in quantities]
    if case.has_field:
        found.sort(key=lambda answer: answer.quantity != "current")
    if "fusion_power" in result.quantities:
        found.insert(0, Answer("fusion_power", curves_of(result, "fusion_power")))
    return [answer for answer in found if answer.curves]


class Estimate(NamedTuple):
    name: str
    mean: float
    std: float
    low: float
    high: float
    expansion_error: float
    particle_error: float | None
    total_sobol: dict[str, float]

    @property
    def uncertainty(self) -> float:
        """From the inputs or from the particles, whichever leaves the value less certain."""
        return float(np.fmax(self.std, self.particle_error or 0.0))


def estimates(result: AnalysedRun, answer: Answer) -> list[Estimate]:
    """One for each curve."""
    found = []
    for curve in answer.curves:
        last = curve.statistic[int(np.searchsorted(curve.times, result.times[-1]))]
        low = high = np.nan
        if not result.lack:
            low, high = last.rough_quantile(BAND_LEVELS, _BAND_SAMPLES)
        mean, std, low, high, error = map(float, (last.mean, last.std, low, high, last.error))
        particle_error = None if last.particle_error is None else float(last.particle_error)
        shares = {name: float(share) for name, share in last.total_sobol.items()}
        found.append(Estimate(curve.name, mean, std, low, high, error, particle_error, shares))
    return found

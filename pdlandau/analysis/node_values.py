"""A quantity's values at a run's nodes, from its history or from its particles."""

import inspect
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pdlandau.analysis.quantity import FromHistory, Records
from pdlandau.analysis.stored_run import StoredRun
from pdlandau.arrays import Floats
from pdlandau.case.parameters import mass_unit
from pdlandau.errors import InputError

Function = Callable[..., ArrayLike]
_NEIGHBOURS = 3  # Records on each side, from which a time between them is interpolated.


def with_weights(function: Function) -> Callable[[Floats, Floats], ArrayLike]:
    """A function asks for the weights by that name, or by needing a second argument."""
    if not callable(function):
        raise InputError(f"statistic: {function!r} is neither a name nor a function.")
    try:
        _, *others = inspect.signature(function).parameters.values()
    except ValueError:  # NumPy's own functions may have no signature, and take no weights.
        others = []
    if any(each.name == "weights" and each.kind != each.POSITIONAL_ONLY for each in others):
        return lambda velocities, weights: function(velocities, weights=weights)
    second = others[0] if others else None
    if second and second.default is second.empty and second.kind < second.VAR_POSITIONAL:
        return function
    return lambda velocities, _: function(velocities)


def records_of(run: StoredRun, species: str | None) -> Records:
    return Records(run.records, run.parameters, mass_unit(run.case), run.species_number(species))


def _presence(run: StoredRun, species: str | None, densities: Floats, like: Floats) -> Floats:
    """0 where a source has yet to give the species any particle, and else 1.

    The solver holds such a species as its first births, which interpolation needs.
    """
    number = run.species_number(species)
    is_fed = number is None or bool(run.case.members[number].sources)
    is_present = (densities > 0) | (not is_fed)
    return np.expand_dims(is_present, tuple(range(densities.ndim, like.ndim))).astype(float)


def at_records(quantity: FromHistory, species: str | None, run: StoredRun) -> Floats:
    """(nodes, records, ...) values."""
    records = records_of(run, species)
    values = quantity.values(records)
    if not quantity.is_rate:
        values = values * _presence(run, species, records.summed(records.densities), values)
    return values.swapaxes(0, 1)


def _monotone_cubic(recorded: Floats, values: Floats, times: Floats) -> Floats:
    """Of (records, nodes, ...) values. No slope reaches across the two records of a landmark."""
    from scipy.interpolate import CubicHermiteSpline, PchipInterpolator  # Slow to import.

    slopes = PchipInterpolator(recorded, values)(recorded, 1)
    secants = (np.diff(values, axis=0).T / np.diff(recorded)).T
    is_crossing = recorded[1:] == np.nextafter(recorded[:-1], np.inf)
    arriving = np.flatnonzero(is_crossing[1:])
    leaving = np.flatnonzero(is_crossing[:-1]) + 1
    slopes[arriving + 1] = secants[arriving]
    slopes[leaving] = secants[leaving]
    return np.moveaxis(CubicHermiteSpline(recorded, values, slopes)(times), times.ndim, 0)


def between_records(
    quantity: FromHistory, species: str | None, run: StoredRun, times: Floats
) -> Floats:
    """(nodes, *times' shape, ...) values: the records, and a monotone cubic between them."""
    recorded = run.history_times
    first, last = np.searchsorted(recorded, [times.min(), times.max()])
    near = slice(max(first - _NEIGHBOURS, 0), last + _NEIGHBOURS)
    records = records_of(run, species)
    values, densities = (
        _monotone_cubic(recorded[near], each[near], times)
        for each in (quantity.values(records), records.summed(records.densities))
    )
    return np.asarray(values * (quantity.is_rate or _presence(run, species, densities, values)))


def _is_by_particle(
    function: Callable[[Floats, Floats], ArrayLike], velocities: Floats, weights: Floats
) -> bool:
    """Of a function with as many values as particles. Bins stay as many for one particle more."""
    more = np.append(np.arange(len(weights)), 0)
    try:
        return np.shape(function(velocities[more], weights[more]))[:1] != weights.shape
    except (ValueError, IndexError):  # It holds an array of its own, with a row for each particle.
        return True


def of_particles(
    function: Callable[[Floats, Floats], ArrayLike], species: str | None, run: StoredRun, t: float
) -> tuple[Floats, Floats]:
    """The values by node, and the size of the terms that they sum."""
    values: list[Floats] = []
    scale = np.zeros(())
    is_averaged = False
    for sample in run.node_samples(t):
        velocities, weights = sample.particles(run.species_number(species))
        value = np.asarray(function(velocities, weights), dtype=float)
        if not values and value.shape[:1] == weights.shape:
            is_averaged = _is_by_particle(function, velocities, weights)
        if is_averaged:
            scale = np.maximum(scale, np.tensordot(weights, np.abs(value), 1))
            value = np.tensordot(weights, value, 1)
        values.append(value)
    by_node = np.array(values)
    densities = run.densities_at(t)
    number = run.species_number(species)
    own = densities.sum(axis=1) if number is None else densities[:, number]
    return by_node * _presence(run, species, own, by_node), scale

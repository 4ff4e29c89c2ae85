"""The inputs given measurements, any statistic under them, and what to doubt."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.node_values import Function
from pdlandau.arrays import Floats
from pdlandau.calibration.likelihood import Likelihood
from pdlandau.calibration.measurements import Source, read_measurements
from pdlandau.calibration.prior import Prior
from pdlandau.chaos.evaluation import checked_levels
from pdlandau.chaos.statistic import Statistic
from pdlandau.errors import ExpansionWarning, InputError
from pdlandau.simulation.console import printable

_UNLIKELY = 1e-3  # The chance of a larger χ², below which no input fits.
# An input is not constrained if it keeps this much of its width, and its law moves this little.
_KEPT_WIDTH = 0.9
_MOVED_PROBABILITY = 0.1
# The posterior presses on a bound if the prior's last hundredth holds thrice its share, and its
# own last hundredth lies near the bound: within these shares of its width, in probability and in z.
_RIM = 0.01
_CROWDING = 3
_NEAR = 0.1
_NEAR_IN_VALUE = 0.5
# It presses on a tail if this share of it lies beyond three standard deviations' worth.
_TAIL = float(ndtr(-3.0))
_SHARE_IN_TAIL = 0.25
_LEVELS = (0.05, 0.95)


def _presses_on(bound: float, samples: Floats, distances: Floats) -> bool:
    """``distances`` are the samples' prior probabilities, counted from that bound."""
    if np.isinf(bound) or (distances < _RIM).mean() <= _CROWDING * _RIM:
        return False
    is_near = distances < 0.5  # Another mode does not count towards the width.
    near = distances[is_near]
    gaps = np.abs(samples[is_near] - bound)
    is_crowded = np.quantile(near, _RIM) < _NEAR * near.std()
    return bool(is_crowded and np.quantile(gaps, _RIM) <= _NEAR_IN_VALUE * gaps.std())


class PosteriorStatistic:
    """A quantity given the measurements, in its own units and shape.

    Attributes:
        samples: Its value at each of the posterior's samples, along a leading axis.
        mean, std: Over those. They leave out the solver's errors in this quantity.
    """

    def __init__(self, samples: Floats) -> None:
        self.samples = samples
        self.mean = samples.mean(axis=0)
        self.std = samples.std(axis=0)

    def quantile(self, probability: ArrayLike) -> Any:
        """The value that it stays below with this ``probability``. Several give a leading axis."""
        return np.quantile(self.samples, checked_levels(probability), axis=0)

    def __repr__(self) -> str:
        return f"PosteriorStatistic(mean={self.mean}, std={self.std})"


class Posterior:
    """What measurements say of a run's inputs, as ``Result.calibrate`` returns it.

    Attributes:
        samples, mean, std: By input. The samples are equally weighted, and form joint draws.
        prior_samples, prior_mean, prior_std: The same before the measurements. Those samples are
            even quantiles, in ascending order.
        chi_squared: The least χ² among the samples.
        at_edge, unconstrained: The names of such inputs.
        warnings: All that is in doubt, in words.
        measurements, seed: What it was made from.

    >>> posterior.quantile([0.05, 0.95])["T_e"]
    """

    def __init__(self, run: AnalysedRun, measurements: Source, seed: int = 0) -> None:
        if not run.inputs:
            raise InputError("calibrate: the run has no uncertain input. Add an [uncertain] table.")
        if run.lack:
            raise InputError(f"calibrate: {run.lack}")
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"seed: {seed!r} is not a whole number from 0. Give one.")
        # The likelihood holds the expansion's errors, so they need no warning.
        with warnings.catch_warnings(action="ignore", category=ExpansionWarning):
            self.measurements = read_measurements(run, measurements)
        from pdlandau.calibration.sampling import draw  # Slow to import.

        self._run = run
        self.seed = int(seed)
        prior = Prior(run.expansion)
        likelihood = Likelihood(run.expansion, self.measurements, run.history_times[-1] or 1.0)
        draws = draw(prior, lambda at: likelihood.chi_squared(prior.inputs(at)), self.seed)
        columns = prior.inputs(draws.coordinates)
        self.samples = dict(zip(run.inputs, columns, strict=True))
        self.mean = {name: float(each.mean()) for name, each in self.samples.items()}
        self.std = {name: float(each.std()) for name, each in self.samples.items()}

        even = (np.arange(len(columns[0])) + 0.5) / len(columns[0])
        before = prior.inputs(prior.from_cube(np.tile(even, (prior.size, 1)).T))
        self.prior_samples = dict(zip(run.inputs, before, strict=True))
        self.prior_mean = dict(zip(run.inputs, run.expansion.means[0].tolist(), strict=True))
        self.prior_std = {name: float(each.std()) for name, each in self.prior_samples.items()}
        cube = dict(zip(run.inputs, prior.to_cube(draws.coordinates).T, strict=True))
        self.unconstrained = [
            name
            for name, own in cube.items()
            if self.std[name] > _KEPT_WIDTH * self.prior_std[name]
            and np.abs(np.sort(own) - even).max() < _MOVED_PROBABILITY
        ]
        edges = list(self._edges(cube))
        self.at_edge = list(dict.fromkeys(name for name, _ in edges))
        misfits = likelihood.chi_squared(columns)
        self.chi_squared = float(misfits.min())
        self.warnings = [
            *self._misfit(likelihood, int(misfits.argmin())),
            *(message for _, message in edges),
            *self._doubts(likelihood, draws.is_mixed),
        ]

    def _edges(self, cube: dict[str, Floats]) -> Iterator[tuple[str, str]]:
        for (name, own), basis in zip(cube.items(), self._run.expansion.bases, strict=True):
            law = basis.distribution
            for side, bound, distances in (
                ("lower", law.lower, own),
                ("upper", law.upper, 1 - own),
            ):
                if _presses_on(bound, self.samples[name], distances):
                    place = f"at {bound:.6g}"
                elif (distances < _TAIL).mean() > _SHARE_IN_TAIL and self._is_tail(name, bound):
                    place = "far out in its tail, where the expansion errs most"
                else:
                    continue
                message = (
                    f"the posterior of {name} presses on the {side} edge of its prior, {place}. "
                    f"Run again with a wider law for {name}."
                )
                yield name, message

    def _is_tail(self, name: str, bound: float) -> bool:
        """Whether the law fades out towards this bound, and does not end there abruptly."""
        last = np.abs(self.prior_samples[name][[0, -1]] - bound).min()
        return bool(last > _NEAR * self.prior_std[name])

    def _misfit(self, likelihood: Likelihood, best: int) -> Iterator[str]:
        count = len(self.measurements)
        if chdtrc(count, self.chi_squared) >= _UNLIKELY:
            return
        with warnings.catch_warnings(action="ignore", category=ExpansionWarning):
            fitted = likelihood.model.at({name: z[best] for name, z in self.samples.items()})
        misses = np.abs(fitted - likelihood.values) / likelihood.errors
        yield (
            f"the measurements fit no input: the least χ² is {self.chi_squared:.4g}, where "
            f"{count} or less is expected. The furthest off, by {misses.max():.3g} standard "
            f"deviations, is at {self.measurements[misses.argmax()].where}. Check the units, the "
            "std and the case before you trust this posterior."
        )

    def _doubts(self, likelihood: Likelihood, is_mixed: bool) -> Iterator[str]:
        if self.unconstrained:
            yield f"the measurements do not constrain {', '.join(self.unconstrained)}."
        if not is_mixed:
            yield "the sampler moved slowly through this posterior. Compare with another seed."
        case = self._run.case
        if case.particle_members and not likelihood.has_particle_errors:
            yield "the run has no estimate of its particle error, so the posterior leaves it out."
        elif case.time.method != "adaptive" and not likelihood.has_particle_errors:
            yield (
                "the run has no estimate of the error of its fixed steps, so the posterior leaves "
                'it out. Run again with time.method = "adaptive".'
            )

    def quantile(self, probability: ArrayLike) -> dict[str, Any]:
        """By input, the value that it stays below with this ``probability``, or with each."""
        levels = checked_levels(probability)
        return {name: np.quantile(each, levels) for name, each in self.samples.items()}

    def statistic(
        self, name: str | Function | Statistic, t: float | None = None, species: str | None = None
    ) -> PosteriorStatistic:
        """As ``Result.statistic`` for ``name``, ``t`` and ``species``, given the measurements.

        ``name`` may also be any Statistic of the run, which then needs no time.

        >>> posterior.statistic("heating", 1.2, "ions").quantile(0.95)
        >>> posterior.statistic(result.share_above(1e4, 1.2, "beam")).mean
        """
        if not isinstance(name, Statistic):
            if t is None:
                raise InputError("t: it is missing. Give the time of the statistic.")
            name = self._run.statistic(name, t, species)
        return PosteriorStatistic(name.at(self.samples))

    def table(self) -> list[list[str]]:
        """A header, and a row of text for each input."""
        rows = [["input", "prior", "posterior", "5–95 %"]]
        for name, (low, high) in self.quantile(_LEVELS).items():
            mean, std = self.mean[name], self.std[name]
            before = self.prior_mean[name], self.prior_std[name]
            band = f"{_rounded(low, std)} to {_rounded(high, std)}"
            rows.append([name, _with_spread(*before), _with_spread(mean, std), band])
        return rows

    def summary(self) -> str:
        """The table as text, with χ²."""
        rows = self.table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, self.fit()])

    def fit(self) -> str:
        """The least χ², in a sentence."""
        count = len(self.measurements)
        return (
            f"The least χ² is {self.chi_squared:.3g}, for {count} measurement{'s' * (count > 1)}."
        )

    def __repr__(self) -> str:
        return printable(
            "\n".join([self.summary(), *(f"warning: {each}" for each in self.warnings)])
        )


def _rounded(value: float, spread: float) -> str:
    """To two digits of the spread."""
    if not (value and spread):
        return f"{value:.6g}"
    size, width = (int(np.floor(np.log10(abs(each)))) for each in (value, spread))
    return f"{round(value, 1 - width):z.{min(max(size - width + 2, 5), 15)}g}"


def _with_spread(mean: float, std: float) -> str:
    return f"{_rounded(mean, std)} ± {_rounded(std, std)}"

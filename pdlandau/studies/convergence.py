"""The error of a case against its order, its particle count or its time step."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pdlandau.analysis.exact import find_bkw, maxwell_temperatures, relative_l2
from pdlandau.api import Result
from pdlandau.arrays import Floats
from pdlandau.case.reading import as_table, validate
from pdlandau.case.schema import Case
from pdlandau.chaos.statistic import Statistic
from pdlandau.errors import InputError
from pdlandau.keys.text import match_name, suggest
from pdlandau.problem.preparation import prepare
from pdlandau.report.drawing import finish, log_plot, panels, save
from pdlandau.report.tables import Columns, write_columns
from pdlandau.studies.series import FineRule, Variant, fourth_moments, temperatures

_RATE_NAMES = {"order": "decades per order", "count": "rate in h", "step": "rate in step"}
_GRID_POINTS = {2: 81, 3: 25}  # Along each axis, by dimension, where densities are compared.
_LEAST_SPREAD = 1e-10  # Of the mean. A smaller standard deviation is round-off.
_EXACT = "the exact solution"
_FINEST = "the finest run"


@dataclass
class Study:
    case: Case
    varied: str  # "order", "count" or "step".
    values: list[float]  # The finest comes last.
    quantity: str
    against: str | None = None
    input: str | None = None
    species: str | None = None

    def __post_init__(self) -> None:
        self.values = sorted(set(self.values), reverse=self.varied == "step")
        if len(self.values) < 2:
            raise InputError(f"--{self.varied}: one value shows no convergence. Give at least two.")
        if self.varied == "order" and not self.case.uncertain:
            raise InputError("--order: the case has no uncertain input. Vary --count or --step.")
        if self.case.is_sparse:
            raise InputError(
                'chaos.rule: a study needs the same nodes in all its runs. Use "tensor", or see '
                "the errors that a sparse run reports."
            )
        if self.varied == "step" and self.case.time.method == "adaptive":
            raise InputError(
                "--step: the adaptive method has no fixed step. Add --set time.method=euler or "
                "midpoint."
            )
        if self.varied == "count" and not all(
            member.can_be_placed_again for member in self.case.members
        ):
            raise InputError("--count: a particle file fixes the count. Vary --order or --step.")
        if self.varied == "count" and not self.case.particle_members:
            raise InputError("--count: the case has no particles. Vary --order or --step.")
        self.input = _known("--input", self.input, list(self.case.uncertain))
        species = list(self.case.species or [])
        self.species = _known("--species", self.species, species)
        if self.species is None and species:
            self.species = (self.case.particle_members or self.case.members)[0].name

    def _variant(self, value: float) -> dict[str, Any]:
        case = self.case.model_copy(deep=True)
        if self.varied == "step":
            case.time.step = value
        elif self.varied == "count":
            for member in case.particle_members:
                member.particles.count = int(value)
        else:
            for name, each in case.uncertain.items():
                if self.input in (None, name):
                    extra_nodes = (each.nodes or 1) - (each.order or 0)
                    each.order = int(value)
                    each.nodes = each.order + extra_nodes
        table = as_table(case)
        prepare(validate(table))  # So that a bad value is found before the first run.
        return table

    def variants(self) -> dict[str, Variant]:
        """Named after their content, so that an edited case never meets the runs of the old one."""
        variants: dict[str, Variant] = {}
        for value in self.values:
            table = self._variant(value)
            digest = hashlib.sha256(repr(table).encode()).hexdigest()[:8]
            variants[f"{self.varied}_{value:.12g}-{digest}"] = (table, {})
        return variants

    def _axes(self, finest: Result) -> list[Floats]:
        return finest.default_axes(self.species, _GRID_POINTS[finest.dimension])

    def _found(self, result: Result, finest: Result) -> Statistic:
        """The quantity at the end time, as the run reports it."""
        if self.quantity == "density":
            t = self.case.time.end
            return result.density_on_grid(t, self._axes(finest), self.species).statistic
        return result.history(self.quantity, self.species)[-1]

    def _exact_values(self, result: Result) -> Floats | None:
        """At the run's nodes."""
        t = self.case.time.end
        if self.quantity == "temperature":
            return maxwell_temperatures(result, t)
        bkw = find_bkw(result)
        if not bkw:
            return None
        if self.quantity == "density":
            return bkw.density(t, self._axes(result), self.species)
        return bkw.fourth_moment(t, self.species)

    def _exact_error(self, result: Result) -> float | None:
        if self.quantity == "density":
            bkw = find_bkw(result)
            return bkw.density_error(self.case.time.end, self.species) if bkw else None
        exact = self._exact_values(result)
        if exact is None:
            return None
        weights = result.expansion.norm_weights
        error = self._found(result, result).values - exact
        return math.sqrt(np.sum(weights @ error**2) / np.sum(weights @ exact**2))

    def _finest_error(self, finest: Result) -> Callable[[Result], float]:
        t = self.case.time.end
        if self.quantity != "density":
            measure = temperatures if self.quantity == "temperature" else fourth_moments
            rule = FineRule(finest, measure, self.species)
            size = rule.norm(rule.values(finest, t)) or 1.0
            return lambda result: rule.error(result, t) / size
        reference = self._found(finest, finest).values

        def error(result: Result) -> float:
            found = self._found(result, finest).values
            if self.varied == "order":
                found = result.expansion.interpolate(found, finest.expansion.nodes)
            return relative_l2(found, reference, finest.expansion.norm_weights)

        return error

    def _errors(self, results: list[Result]) -> tuple[str, list[float]]:
        # Against the exact solution, the particles' error would hide that of the order or step.
        default = "exact" if self.varied == "count" else "finest"
        if (self.against or default) == "exact":
            errors = [self._exact_error(result) for result in results]
            if None not in errors:
                return _EXACT, [error or 0.0 for error in errors]
            if self.against:
                raise InputError(
                    f"--against exact: this case has no exact {self.quantity}. Use --against "
                    "finest."
                )
        error_of = self._finest_error(results[-1])
        return _FINEST, [error_of(result) for result in results[:-1]]

    def _spread_errors(self, measured: list[Result], finest: Result, reference: str) -> list[float]:
        """The relative errors of the standard deviation. They are NaN if it has none."""
        undefined = [math.nan] * len(measured)
        if not self.case.uncertain:
            return undefined
        exact = self._exact_values(finest) if reference == _EXACT else None
        truth = self._found(finest, finest) if exact is None else Statistic(finest.expansion, exact)
        size = np.linalg.norm(truth.std)
        if size <= _LEAST_SPREAD * np.linalg.norm(truth.mean):
            return undefined
        differences = (self._found(result, finest).std - truth.std for result in measured)
        return [float(np.linalg.norm(difference) / size) for difference in differences]

    def _rates(self, sizes: Floats, errors: list[float], dimension: int) -> list[float]:
        """The slopes of log(error) between neighbouring runs."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.varied == "order":
                abscissa = -math.log(10) * sizes
            elif self.varied == "count":
                abscissa = -np.log(sizes) / dimension  # log h, up to a constant.
            else:
                abscissa = np.log(sizes)
            return [math.nan, *(np.diff(np.log(errors)) / np.diff(abscissa))]

    def _draw(
        self, sizes: Floats, errors: list[float], spread_errors: list[float], reference: str
    ) -> Figure:
        figure, ((axes,),) = panels(1, 1)
        log_plot(axes, sizes, errors, "o-", label="the values")
        if np.isfinite(spread_errors).any():
            log_plot(axes, sizes, spread_errors, "s--", label="their standard deviation")
        axes.set_xscale("linear" if self.varied == "order" else "log")
        axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
        axes.set_xticks([], minor=True)
        quantity = self.quantity.replace("_", " ")
        finish(axes, self.varied, f"relative error of {quantity}", f"against {reference}")
        return figure

    def conclude(self, results: list[Result], folder: Path) -> tuple[str, list[list[str]]]:
        """Write the table and the plot. Return a heading, and the table as text."""
        reference, errors = self._errors(results)
        measured = results[: len(errors)]  # Without the finest run, if it is the reference.
        if self.varied == "count":
            sizes = np.array([len(result.weights) for result in measured])
        else:
            sizes = np.array(self.values[: len(measured)])
        finest = results[-1]
        spread_errors = self._spread_errors(measured, finest, reference)
        columns: Columns = {
            self.varied: (sizes.tolist(), "g"),
            "relative error": (errors, ".3e"),
            _RATE_NAMES[self.varied]: (self._rates(sizes, errors, finest.dimension), ".2f"),
            "evaluations": ([result.evaluations for result in measured], ","),
        }
        if self.case.uncertain:
            columns["error of std"] = (spread_errors, ".3e")
            columns["rate of std"] = (self._rates(sizes, spread_errors, finest.dimension), ".2f")
        save(self._draw(sizes, errors, spread_errors, reference), folder / "convergence.png")
        heading = f"{self.quantity} at t = {self.case.time.end:g}, against {reference}"
        return heading, write_columns(folder / "convergence.csv", columns)


def _known(option: str, name: str | None, known: list[str]) -> str | None:
    if name is None:
        return None
    match = match_name(name, known)
    if not match:
        raise InputError(f"{option}: the case has no '{name}'. {suggest(name, known)}")
    return match

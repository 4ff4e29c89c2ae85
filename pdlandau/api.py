"""Run and load cases from Python. Libraries for tables and pictures load when they are used."""

import html
import os
import time
import warnings
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.answers import Answer, curves_of
from pdlandau.analysis.quantity import FromHistory
from pdlandau.analysis.summary import summary_rows
from pdlandau.analysis.units import AXES, unit
from pdlandau.calibration.measurements import Source
from pdlandau.calibration.posterior import Posterior
from pdlandau.case.reading import CaseSource, Settings
from pdlandau.chaos.statistic import Statistic
from pdlandau.errors import ExpansionWarning, InputError, PdlandauWarning
from pdlandau.keys.text import match_name
from pdlandau.simulation.console import PythonConsole, aligned, printable
from pdlandau.simulation.stopping import StopRequest

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from xarray import Dataset

    from pdlandau.simulation.driver import RunOptions


_ONLY_SPECIES = "all"  # The name of a case's one species, if it gives none.
# By the suffix of a variable's name.
_PARTS: dict[str, Callable[[Statistic], Any]] = {
    "": attrgetter("mean"),
    "_std": attrgetter("std"),
    "_error": attrgetter("error"),
    "_particle_error": attrgetter("particle_error"),
}


class Result(AnalysedRun):
    """A run's answers, as ``run`` and ``load`` return them.

    In its methods ``t`` is a time, ``inputs`` is a dict such as {"z": 0.3} with a value for every
    uncertain input, and ``species`` is a name, without which all species are covered. A plasma's
    units are s, m/s, m⁻³ and eV. Other cases are dimensionless.

    Attributes:
        times: The times of the snapshots.
        inputs, species: The names of the uncertain inputs, and of the species.
        dimension, node_count: The velocity's components, and the quadrature nodes.
        finished, evaluations, seconds: Whether the end was reached, and the work so far.
        folder, case_text: The output folder, and the resolved case as TOML.
        lack: What the run cannot give without the script that defines its laws; else empty.

    >>> result.statistic("temperature", 0.1, "e").quantile([0.05, 0.95])
    """

    def _attributes(self, quantity: str, name: str) -> dict[str, str]:
        return {"long_name": name.replace("_", " "), "units": unit(self.case, quantity) or "1"}

    def to_xarray(self) -> "Dataset":
        """The history: each statistic by time, species and axis, with its units.

        "temperature" is the mean, and "temperature_std" its spread over the inputs. The solver's
        errors are "temperature_error", of the expansion, and "temperature_particle_error", which
        is absent if the run has no estimate.
        """
        import xarray

        variables: dict[str, Any] = {}
        for name, quantity in self.quantities.items():
            if not isinstance(quantity, FromHistory):
                continue
            histories = [self.history(name, species) for species in self.each_species]
            axes = ("time", "species", "axis")[: histories[0].values.ndim]
            for suffix, read in _PARTS.items():
                by_species = [read(each) for each in histories]
                if by_species[0] is None:
                    continue
                values = np.stack(by_species, axis=1)
                variables[name + suffix] = (axes, values, self._attributes(name, name + suffix))
            for part in ("sobol", "total_sobol") if self.inputs else ():
                shares = [np.stack(list(getattr(each, part).values()), -1) for each in histories]
                described = self._attributes("", f"{name}_{part}")
                variables[f"{name}_{part}"] = ((*axes, "input"), np.stack(shares, 1), described)
        coordinates: dict[str, Any] = {
            "time": ("time", self.history_times, self._attributes("time", "time")),
            "species": self.species or [_ONLY_SPECIES],
            "axis": list(AXES[: self.dimension]),
        }
        if self.inputs:
            coordinates["input"] = self.inputs
        attributes: dict[str, Any] = {"title": self.case.title or "", "case": self.case_text}
        if self.particle_error is not None:
            attributes["particle_error"] = self.particle_error
        return xarray.Dataset(variables, coordinates, attributes)

    def to_dataframe(self) -> "DataFrame":
        """The history, with a row for each time and species. ``attrs["units"]`` has the units."""
        import xarray

        dataset = self.to_xarray().drop_dims("input", errors="ignore")
        columns = {}
        for name in self.quantities:
            for suffix in _PARTS:
                if name + suffix not in dataset:
                    continue
                variable = dataset[name + suffix]
                if "axis" not in variable.dims:
                    columns[name + suffix] = variable
                    continue
                for axis in dataset["axis"].values:
                    columns[f"{name}_{axis}{suffix}"] = variable.sel(axis=axis, drop=True)
        frame = xarray.Dataset(columns).to_dataframe(["time", "species"]).reset_index()
        described = {"time": dataset["time"]} | columns
        frame.attrs["units"] = {name: each.attrs["units"] for name, each in described.items()}
        return frame

    def plot(self, name: str = "temperature", species: str | None = None) -> "Figure":
        """A matplotlib figure of the statistic ``name``, or of "reactivity", over time.

        It shows one ``species``, or else each. The line is the mean, the band its 5–95 % range
        over the inputs, and the bars are its particle error.
        """
        from pdlandau.report.curves import draw_bands
        from pdlandau.report.drawing import ShownFigure

        quantity = match_name(name, [*self.quantities, "reactivity"]) or name
        curves = curves_of(self, quantity, species)
        if not curves:
            raise InputError(f"plot: no two species of this run fuse, so it has no {quantity}.")
        figure = ShownFigure()
        draw_bands(figure.subplots(), self, Answer(quantity, curves))
        return figure

    def calibrate(self, measurements: Source, *, seed: int = 0) -> Posterior:
        """The posterior of the inputs, given ``measurements`` with Gaussian errors.

        They are a list of dicts, a DataFrame, or the path of a CSV file. Each has a "quantity" as
        in ``statistic``, a "time", a "value" and its "std", and perhaps a "species", an "axis" and
        a "unit". Without an axis, a temperature is the mean of the axes. The run's own errors
        count too. The same ``seed`` gives the same samples.

        >>> row = {"quantity": "energy", "species": "beam", "time": 0.1, "value": 9e3, "std": 200}
        >>> result.calibrate([row]).mean["T_e"]
        """
        posterior = Posterior(self, measurements, seed)
        for message in posterior.warnings:
            warnings.warn(message, PdlandauWarning, stacklevel=2)
        return posterior

    def _rows(self) -> list[tuple[str, str]]:
        with warnings.catch_warnings(action="ignore", category=ExpansionWarning):
            rows = summary_rows(self)
        messages = filter(None, [self.lack, *self.progress.warnings])
        return [*rows, *(("warning", message) for message in messages)]

    def _heading(self) -> str:
        return f"{self.case.title or 'Result'}, in {self.folder}"

    def __repr__(self) -> str:
        return printable(f"{self._heading()}\n{aligned(self._rows())}")

    def _repr_html_(self) -> str:
        cells = ([html.escape(text) for text in row] for row in self._rows())
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{name}</th><td {left}>{text}</td></tr>" for name, text in cells
        )
        # The class keeps a notebook from typesetting dollar signs in users' names.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><caption>{html.escape(self._heading())}'
            f"</caption>{rows}</table>"
        )


def load(folder: str | os.PathLike[str]) -> Result:
    """Open the output of a finished or running job. It never starts MPI.

    ``folder`` is the run's output folder. Raises InputError if it holds no run.

    >>> pdlandau.load("output/case").plot("temperature")
    """
    return Result(folder)


def run_case(
    source: CaseSource, path: str | os.PathLike[str], options: "RunOptions", settings: Settings = ()
) -> Result:
    """What ``run`` and the commands share. Every rank of the communicator gets the result."""
    from pdlandau.simulation.driver import simulate  # It loads numba, which ``load`` does without.

    # Any damage was reported when the run opened the folder.
    return simulate(source, path, options, settings, lambda: Result(path, warn=lambda _: None))


def run(
    case: CaseSource,
    folder: str | os.PathLike[str],
    resume: bool = False,
    overwrite: bool = False,
    comm: Any = None,
    *,
    set: Mapping[str, Any] | None = None,
    progress: bool = False,
    threads: int | None = None,
    node_groups: int | str | None = None,
    walltime: float | None = None,
) -> Result:
    """Run a case, and return its result. Any PdlandauError is raised on all ranks together.

    Args:
        case: The path of a TOML file, or a dict like one.
        folder: Where the snapshots and the checkpoint are written.
        resume: Continue the run in ``folder``, or start one if there is none.
        overwrite: Replace the run in ``folder``.
        comm: An mpi4py communicator, each of whose ranks must make the call. By default, all ranks.
        set: Values that override the case's, by their dotted keys.
        progress: Show a bar, in a terminal or a notebook.
        threads: In each rank. By default OMP_NUM_THREADS, SLURM_CPUS_PER_TASK, or 1.
        node_groups: How many groups of ranks share out the quadrature nodes, or "auto".
        walltime: Write a checkpoint and raise StoppedEarly ahead of this many seconds.

    >>> result = pdlandau.run("case.toml", "output/case", set={"plasma.coulomb_log": 16})
    >>> result.statistic("temperature", result.times[-1], "e").mean
    """
    started = time.monotonic()
    if not isinstance(set, Mapping | None):
        raise InputError('set: it is not a dict. Write it as {"plasma.coulomb_log": 16}.')
    # The solver imports numba, which ``load`` has no need of.
    from pdlandau.simulation.driver import RunOptions

    console = PythonConsole(progress)
    options = RunOptions(
        resume=resume,
        overwrite=overwrite,
        threads=threads,
        node_groups=node_groups,
        stop=StopRequest(walltime, started),
        console=console,
        comm=comm,
    )
    try:
        return run_case(case, folder, options, set or {})
    finally:
        console.flush()

"""A run's answers, with their tables and pictures. Those libraries load only when they are used."""

import html
import warnings
from typing import TYPE_CHECKING

from pdlandau.analysis import result
from pdlandau.analysis.answers import Answer, curves_of
from pdlandau.analysis.summary import summary_rows
from pdlandau.errors import ExpansionWarning, InputError
from pdlandau.keys.text import match_name
from pdlandau.simulation.console import aligned, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from xarray import Dataset


class Result(result.Result):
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

    >>> result.statistic("temperature", 0.1, "e").quantile([0.05, 0.95])
    """

    def to_xarray(self) -> "Dataset":
        """The history: each statistic by time, species and axis, with its units."""
        from pdlandau.analysis.labelled import to_xarray

        return to_xarray(self)

    def to_dataframe(self) -> "DataFrame":
        """The history, with a row for each time and species. ``attrs["units"]`` has the units."""
        from pdlandau.analysis.labelled import to_dataframe

        return to_dataframe(self)

    def plot(self, name: str = "temperature", species: str | None = None) -> "Figure":
        """A matplotlib figure of the statistic ``name``, or of "reactivity", over time.

        It shows the mean and the 5–95 % band of one ``species``, or else of each.
        """
        from pdlandau.report.curves import draw_bands
        from pdlandau.report.notebook import ShownFigure

        quantity = match_name(name, [*self.quantities, "reactivity"]) or name
        curves = curves_of(self, quantity, species)
        if not curves:
            raise InputError(f"plot: no two species of this run fuse, so it has no {quantity}.")
        figure = ShownFigure()
        draw_bands(figure.subplots(), self, Answer(quantity, curves))
        return figure

    def _rows(self) -> list[tuple[str, str]]:
        with warnings.catch_warnings(action="ignore", category=ExpansionWarning):
            rows = summary_rows(self)
        return [*rows, *(("warning", message) for message in self.progress.warnings)]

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

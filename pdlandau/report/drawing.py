"""The look of every figure. Nothing here needs a display."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from pdlandau.arrays import Floats

MEAN_COLOURS = "viridis"
VARIANCE_COLOURS = "magma"
PLAIN_TICK_POWERS = (-3, 4)  # Between these powers of ten, ticks need no common factor.

# In inches.
_PANEL_WIDTH = 4.0
_PANEL_HEIGHT = 3.1
_TITLE_HEIGHT = 0.3

_DOTS_PER_INCH = 100
_LONGEST_NAME = 48  # Characters that fit across a panel.
_ROUND_OFF = 1e-17  # Just below the relative precision of a double.


class MapLabels(NamedTuple):
    """The texts around a colour map."""

    x: str
    y: str
    colours: str
    title: str


def plain(text: str) -> str:
    """Users' text, such that matplotlib neither typesets it nor drops it from a legend."""
    shown = "".join(each if each.isprintable() else " " for each in text[:_LONGEST_NAME])
    if shown.startswith("_"):
        shown = " " + shown
    return shown.replace("$", r"\$")


def panels(rows: int, columns: int, title: str = "") -> tuple[Figure, Any]:
    """A figure and its (rows, columns) axes."""
    width = _PANEL_WIDTH * columns
    height = _PANEL_HEIGHT * rows + (_TITLE_HEIGHT if title else 0.0)
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    if title:
        figure.suptitle(plain(title) if len(title) < _LONGEST_NAME else title.replace("$", r"\$"))
    return figure, axes


def finish(axes: Any, x: str, y: str, title: str = "") -> None:
    """Label a line plot."""
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, fontsize="medium")
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small", framealpha=0.85, edgecolor="none")


def log_plot(axes: Any, x: ArrayLike, y: ArrayLike, *style: str, **options: Any) -> None:
    """A line on a logarithmic y axis, on which zeros are drawn at round-off."""
    axes.semilogy(x, np.maximum(y, _ROUND_OFF), *style, **options)


def colour_map(
    axes: Any,
    grid: list[Floats],
    values: Floats,
    colours: str,
    labels: MapLabels,
    top: float | None = None,
) -> None:
    """A non-negative field on a plane. The scale ends at ``top``, or else at the largest value."""
    top = top or float(values.max()) or 1.0
    image = axes.pcolormesh(*grid, values.T, cmap=colours, vmin=0, vmax=top, shading="gouraud")
    axes.set(xlabel=labels.x, ylabel=labels.y, aspect="equal")
    axes.set_title(labels.title, fontsize="medium")
    axes.ticklabel_format(scilimits=PLAIN_TICK_POWERS)
    bar = axes.figure.colorbar(image, ax=axes, label=labels.colours)
    bar.formatter.set_powerlimits((-2, 3))


def save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        # A name may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, dpi=_DOTS_PER_INCH, metadata={"Software": None})

"""The look of every figure. Nothing here needs a display."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from pdlandau.arrays import Floats

_PANEL_WIDTH, _PANEL_HEIGHT = 4.0, 3.1
MEAN_COLOURS, VARIANCE_COLOURS = "viridis", "magma"


def plain(text: str) -> str:
    """Users' text, such that matplotlib neither typesets it nor drops it from a legend."""
    shown = "".join(each if each.isprintable() else " " for each in text[:48])
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def panels(rows: int, columns: int, title: str = "") -> tuple[Figure, Any]:
    """A figure and its (rows, columns) axes."""
    figure = Figure(
        figsize=(_PANEL_WIDTH * columns, _PANEL_HEIGHT * rows + 0.3 * bool(title)),
        layout="constrained",
    )
    axes = figure.subplots(rows, columns, squeeze=False)
    if title:
        figure.suptitle(plain(title) if len(title) < 48 else title.replace("$", r"\$"))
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
    axes.semilogy(x, np.maximum(y, 1e-17), *style, **options)


def colour_map(
    axes: Any,
    grid: list[Floats],
    values: Floats,
    colours: str,
    labels: Sequence[str],
    top: float | None = None,
) -> None:
    """A non-negative field on a plane. ``labels`` are of x, y, the colours and the panel."""
    top = top or float(values.max()) or 1.0
    image = axes.pcolormesh(*grid, values.T, cmap=colours, vmin=0, vmax=top, shading="gouraud")
    axes.set(xlabel=labels[0], ylabel=labels[1], aspect="equal")
    axes.set_title(labels[3], fontsize="medium")
    axes.ticklabel_format(scilimits=(-3, 4))
    bar = axes.figure.colorbar(image, ax=axes, label=labels[2])
    bar.formatter.set_powerlimits((-2, 3))


def save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # A name in a script that the font lacks.
        figure.savefig(path, dpi=100, metadata={"Software": None})

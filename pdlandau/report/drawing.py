"""The look of every figure. Nothing here needs a display."""

import io
import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from pdlandau.analysis.stored_run import StoredRun
from pdlandau.arrays import Floats

MEAN_COLOURS = "viridis"
VARIANCE_COLOURS = "magma"
PLAIN_TICK_POWERS = (-3, 4)  # Between these powers of ten, ticks need no common factor.

# In inches.
_PANEL_WIDTH = 4.0
_PANEL_HEIGHT = 3.1
_TITLE_HEIGHT = 0.3

# Of a column, in inches.
_LONE_HEIGHT = 2.3
_ROW_HEIGHT = 1.9
_TOP_MARGIN = 0.3
_BOTTOM_MARGIN = 0.5
_LEFT_MARGIN = 0.85
_RIGHT_MARGIN = 0.2
_BAR_MARGIN = 0.9
_LABEL_INSET = 0.2
_LABEL_DROP = 0.28

_BAR_PLACE = (1.04, 0, 0.05, 1)  # In its panel's widths and heights.
_TICK_INTERVALS = 5
_WIDE_RANGE = 100
_NARROW_RANGE = 10
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_DOTS_PER_INCH = 100
_LEGEND_CHARACTERS = 48  # Across a panel, in the legend's font.
_HANDLE_CHARACTERS = 7
_LEGEND_LINE_HEIGHT = 0.2  # In inches.
_LONGEST_NAME = 48  # Characters that fit across a panel.
_ROUND_OFF = 1e-17  # Just below the relative precision of a double.
_NOTEBOOK_INCHES = (6.4, 4.2)
# Ten strong colours, and then their pale twins.
_INPUT_COLOURS = [to_hex(colormaps["tab20"](k)) for k in (*range(0, 20, 2), *range(1, 20, 2))]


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


def input_colour(result: StoredRun, name: str) -> str:
    """An input keeps this colour in all figures."""
    return _INPUT_COLOURS[result.inputs.index(name) % len(_INPUT_COLOURS)]


def panels(rows: int, columns: int, title: str = "") -> tuple[Figure, Any]:
    """A figure and its (rows, columns) axes."""
    width = _PANEL_WIDTH * columns
    height = _PANEL_HEIGHT * rows + (_TITLE_HEIGHT if title else 0.0)
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    if title:
        figure.suptitle(plain(title) if len(title) < _LONGEST_NAME else title.replace("$", r"\$"))
    return figure, axes


def column(
    rows: int, has_colour_bars: bool = False, left: float = _LEFT_MARGIN
) -> tuple[Figure, Any]:
    """A figure of one panel's width, and its axes from the top down.

    The margins are fixed, since measuring the labels takes longer than drawing the figure.
    """
    gap = _TOP_MARGIN + _BOTTOM_MARGIN * has_colour_bars
    panel = _LONE_HEIGHT if rows == 1 else _ROW_HEIGHT
    height = _TOP_MARGIN + rows * (panel + gap) - gap + _BOTTOM_MARGIN
    right = _BAR_MARGIN if has_colour_bars else _RIGHT_MARGIN
    figure = Figure(figsize=(_PANEL_WIDTH, height), layout="none")
    figure.subplots_adjust(
        left=left / _PANEL_WIDTH,
        right=1 - right / _PANEL_WIDTH,
        bottom=_BOTTOM_MARGIN / height,
        top=1 - _TOP_MARGIN / height,
        hspace=gap / panel,
    )
    found = figure.subplots(rows, sharex=not has_colour_bars, squeeze=False)[:, 0]
    for axes in found:
        axes.yaxis.set_label_coords((_LABEL_INSET - left) / (_PANEL_WIDTH - left - right), 0.5)
        axes.xaxis.set_label_coords(0.5, -_LABEL_DROP / panel)
        axes.locator_params(nbins=_TICK_INTERVALS)
    return figure, found


def legend_below(axes: Any) -> None:
    """Move a panel's legend beneath its figure, which grows to hold it."""
    handles, names = axes.get_legend_handles_labels()
    if not names:
        return
    axes.get_legend().remove()
    columns = max(_LEGEND_CHARACTERS // (max(map(len, names)) + _HANDLE_CHARACTERS), 1)
    figure = axes.figure
    before = figure.get_figheight()
    after = before + _LEGEND_LINE_HEIGHT * (math.ceil(len(names) / columns) + 0.5)
    figure.set_figheight(after)
    if not figure.get_layout_engine():
        edges = {side: getattr(figure.subplotpars, side) for side in ("top", "bottom")}
        figure.subplots_adjust(**{side: 1 - (1 - y) * before / after for side, y in edges.items()})
    look = {"fontsize": "small", "frameon": False, "columnspacing": 1.0, "handlelength": 1.5}
    figure.legend(handles, names, loc="outside lower center", ncols=columns, **look)


def power_of_ten(power: float, _: object = None) -> str:
    """As plain text, which is much faster to set than a formula."""
    return "10" + str(round(power)).translate(_SUPERSCRIPTS)


def decade_colours(axes: Any, drawn: Any, name: str) -> None:
    """A bar in a column's margin, for a map of decimal logarithms."""
    place = axes.inset_axes(_BAR_PLACE)
    ticks = MaxNLocator(_TICK_INTERVALS, integer=True)
    axes.figure.colorbar(drawn, place, label=name, ticks=ticks, format=FuncFormatter(power_of_ten))


def _mark_decades(axes: Any) -> None:
    """A wide logarithmic axis needs no minor ticks, each of which is slow to draw."""
    low, high = axes.get_ylim()
    if axes.get_yscale() != "log":
        return
    if high > _WIDE_RANGE * low:
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_locator(LogLocator(numticks=_TICK_INTERVALS + 1))
    if high > _NARROW_RANGE * low:  # A narrower one labels its minor ticks too, as formulas.
        axes.yaxis.set_major_formatter(lambda value, _: power_of_ten(math.log10(value)))


def finish(axes: Any, x: str, y: str, title: str = "") -> None:
    """Label a line plot."""
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, fontsize="medium", y=1)
    axes.grid(alpha=0.25)
    _mark_decades(axes)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small", framealpha=0.85, edgecolor="none")


def log_plot(axes: Any, x: ArrayLike, y: ArrayLike, *style: str, **options: Any) -> None:
    """A line on a logarithmic y axis, on which zeros are drawn at round-off."""
    axes.semilogy(x, np.maximum(y, _ROUND_OFF), *style, **options)


def _map(axes: Any, grid: list[Floats], values: Floats, labels: MapLabels, **look: Any) -> Any:
    """A field on an even grid. Return its colour bar."""
    half_x, half_y = ((line[1] - line[0]) / 2 for line in grid)
    extent = [grid[0][0] - half_x, grid[0][-1] + half_x, grid[1][0] - half_y, grid[1][-1] + half_y]
    image = axes.imshow(values.T, origin="lower", extent=extent, interpolation="bilinear", **look)
    axes.set(xlabel=labels.x, ylabel=labels.y, aspect="equal")
    axes.set_title(labels.title, fontsize="medium")
    axes.ticklabel_format(scilimits=PLAIN_TICK_POWERS)
    return axes.figure.colorbar(image, ax=axes, label=labels.colours)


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
    bar = _map(axes, grid, values, labels, cmap=colours, vmin=0, vmax=top)
    bar.formatter.set_powerlimits((-2, 3))


def log_colour_map(
    axes: Any, grid: list[Floats], values: Floats, labels: MapLabels, least_share: float
) -> None:
    """A field on a plane, from its peak down to this share of it."""
    top = float(values.max()) or 1.0
    bottom = least_share * top
    shown = np.maximum(values, bottom)
    _map(axes, grid, shown, labels, cmap=MEAN_COLOURS, norm=LogNorm(bottom, top)).minorticks_off()


def save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        # A name may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, dpi=_DOTS_PER_INCH, metadata={"Software": None})


class ShownFigure(Figure):
    """A figure that a notebook shows by itself, with no backend chosen and no pyplot."""

    def __init__(self) -> None:
        super().__init__(figsize=_NOTEBOOK_INCHES, layout="constrained")

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()

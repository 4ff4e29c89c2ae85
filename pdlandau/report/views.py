"""f over (v∥, v⊥) and over energy and pitch, where ∥ is along z."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pdlandau.analysis.comparison import OneNode
from pdlandau.analysis.pitch import PitchSpectra
from pdlandau.analysis.spectrum import Spectra
from pdlandau.analysis.units import label, time_label
from pdlandau.arrays import Floats
from pdlandau.report.drawing import PLAIN_TICK_POWERS, column, decade_colours, finish

_SPEEDS = 150
_LEAST_DECADES = 3
_MOST_DECADES = 12
_HIDDEN_SHARE = 3e-3  # Of the energy, which may lie below the end of the colour scale.


def _draw(axes: Any, x: Floats, y: Floats, values: Floats, energy: Floats, name: str) -> None:
    """The cells have the corners ``x`` and ``y``, and hold this much ``energy``."""
    top = values.max() or 1.0
    order = np.argsort(values, axis=None)
    below = energy.ravel()[order].cumsum()
    needed = values.ravel()[order[np.searchsorted(below, _HIDDEN_SHARE * below[-1])]]
    bottom = np.clip(needed, top / 10**_MOST_DECADES, top / 10**_LEAST_DECADES)
    logarithms = np.log10(np.maximum(values, bottom))
    mesh = axes.pcolormesh(x, y, logarithms, vmin=math.log10(bottom), vmax=math.log10(top))
    decade_colours(axes, mesh, name)
    axes.ticklabel_format(scilimits=PLAIN_TICK_POWERS)


def views(node: OneNode, t: float, species: str | None) -> Figure:
    spectra = Spectra(node, t, species)
    fitted = PitchSpectra(spectra)
    mass = spectra.nodes[0][0].cloud.mass
    edges = np.linspace(0, math.sqrt(2 * spectra.grid(None)[-1] / mass), _SPEEDS + 1)[:, None]
    speeds = (edges[1:] + edges[:-1]) / 2
    pitches = fitted.grid()
    (at_pitches,) = fitted.values(mass * speeds[:, 0] ** 2 / 2, pitches)
    values = (at_pitches[:, 1:] + at_pitches[:, :-1]) / 2
    energy = values * speeds**3 * np.diff(pitches)

    case = node.case
    figure, (top, bottom) = column(2, has_colour_bars=True)
    f = values * mass / (2 * math.pi * speeds)
    across = edges * np.sqrt(1 - pitches**2)
    _draw(top, edges * pitches, across, f, energy, label(case, "f3", "f"))
    top.set_facecolor(top.collections[0].cmap(0.0))
    top.set_aspect("equal")
    names = (label(case, "velocity", name) for name in ("v∥", "v⊥"))
    finish(top, next(names), next(names), time_label(case, t))
    energies, rows = np.broadcast_arrays(mass * edges**2 / 2, pitches)
    _draw(bottom, energies, rows, values, energy, label(case, "spectrum", "dn/(dE dξ)"))
    finish(bottom, label(case, "energy"), "pitch ξ = v∥/v")
    for axes in (top, bottom):
        axes.grid(False)
    return figure

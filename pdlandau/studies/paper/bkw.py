"""Test 4: the BKW solution with an uncertain temperature."""

from pathlib import Path

import numpy as np

from pdlandau.analysis.exact import BkwSolution, find_bkw
from pdlandau.api import Result
from pdlandau.arrays import Floats
from pdlandau.chaos.statistic import Statistic
from pdlandau.report.drawing import (
    MEAN_COLOURS,
    VARIANCE_COLOURS,
    MapLabels,
    colour_map,
    finish,
    log_plot,
    panels,
    save,
)
from pdlandau.studies.paper.common import Claim, PaperSize, Results, Settings, at_most, variant
from pdlandau.studies.series import Variant

_TIMES = (np.arange(11) / 2).tolist()
_SHOWN_TIMES = (0.0, 1.0, 5.0)
_LINE = np.linspace(-3, 3, 121)
_HEADROOM = 1.15  # Of the colour scale over the exact peak, so that an overshoot shows.
_PLANE_STYLES = {"mean": ("E[f]", MEAN_COLOURS), "variance": ("Var[f]", VARIANCE_COLOURS)}


def _exact(result: Result) -> BkwSolution:
    bkw = find_bkw(result)
    assert bkw
    return bkw


def _compare_planes(paper: Result, defaults: Result, moment: str, folder: Path) -> float:
    """Draw the mean or variance of f, and return the paper's relative error at the end."""
    grid = [_LINE, _LINE]
    name, colours = _PLANE_STYLES[moment]
    figure, axes = panels(3, 3, f"Test 4: {name}")
    for column, t in zip(axes.T, _SHOWN_TIMES, strict=True):
        found = getattr(paper.density_on_grid(t, grid, debias=False), moment)
        exact = getattr(Statistic(paper.expansion, _exact(paper).density(t, grid)), moment)
        fields = {
            "paper's settings": found,
            "exact": exact,
            "defaults": getattr(defaults.density_on_grid(t, grid), moment),
        }
        for panel, (source, values) in zip(column, fields.items(), strict=True):
            labels = MapLabels("$v_x$", "$v_y$", name, f"{source}, t = {t:g}")
            colour_map(panel, grid, values, colours, labels, _HEADROOM * exact.max())
    save(figure, folder / f"test4_{moment}.png")
    return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))


def _draw_marginals(result: Result, folder: Path) -> None:
    figure, axes = panels(2, 3, "Test 4: marginals")
    for column, t in zip(axes.T, _SHOWN_TIMES, strict=True):
        found = result.marginal(t, 0, [_LINE], debias=False)
        exact = Statistic(result.expansion, _exact(result).density(t, [_LINE]))
        for panel, moment in zip(column, ("mean", "variance"), strict=True):
            panel.plot(_LINE, getattr(exact, moment), "k", label="exact")
            panel.plot(
                _LINE[::2], getattr(found, moment)[::2], "o", markersize=3, label="particles"
            )
            panel.ticklabel_format(scilimits=(-3, 4))
            finish(panel, "$v_x$", f"{moment} of the marginal", f"t = {t:g}")
    save(figure, folder / "test4_marginals.png")


def _errors(result: Result, debias: bool) -> Floats:
    """The expected relative L² error of f, at each of the times."""
    exact = _exact(result)
    return np.array([exact.density_error(t, debias=debias) for t in _TIMES])


class Test4:
    def __init__(self, size: PaperSize) -> None:
        self.size = size
        self.sides = size.choose([60, 80, 100, 120], quick=[20, 60])

    def variants(self) -> dict[str, Variant]:
        output: Settings = {"output.times": _TIMES, "output.particle_error": False}
        # A plain sample's own errors in mean and temperature are conserved, and hide the trend.
        matched = output | {"particles.placement": "matched"}
        runs = {
            f"matched{side}": variant("test4", matched | {"particles.count": side**2})
            for side in self.sides
        }
        runs["following"] = variant("bkw", output | {"particles.count": self.sides[-1] ** 2})
        return runs

    def _draw_errors(self, errors: Floats, default_errors: Floats, folder: Path) -> None:
        figure, ((axes,),) = panels(1, 1, "Test 4")
        figure.set_size_inches(5.5, 4.2)
        curves = {f"N = {side}²": curve for side, curve in zip(self.sides, errors, strict=True)}
        curves[f"N = {self.sides[-1]}², defaults"] = default_errors
        for label, curve in curves.items():
            log_plot(axes, _TIMES, curve, "o-", markersize=3, label=label)
        finish(axes, "t", "expected relative L² error of f")
        save(figure, folder / "test4_error.png")

    def conclude(self, results: Results, folder: Path) -> list[Claim]:
        matched = [results[f"matched{side}"] for side in self.sides]
        defaults = results["following"]
        mean_error = _compare_planes(matched[-1], defaults, "mean", folder)
        variance_error = _compare_planes(matched[-1], defaults, "variance", folder)
        _draw_marginals(matched[-1], folder)
        errors = np.array([_errors(run, debias=False) for run in matched])  # By N and time.
        default_errors = _errors(defaults, debias=True)
        self._draw_errors(errors, default_errors, folder)
        at_end = errors[:, -1]
        rises = np.diff(errors, axis=1) / errors[:, :-1]
        return [
            Claim("E[f] matches BKW", "relative L² error at t = 5", mean_error, at_most(0.05)),
            Claim("Var[f] matches BKW", "relative L² error at t = 5", variance_error, at_most(0.2)),
            Claim(
                "the error falls as N grows",
                "largest ratio of neighbouring N, t = 5",
                (at_end[1:] / at_end[:-1]).max(),
                at_most(1),
            ),
            Claim(
                "the error falls in time",
                "t = 5 over t = 0, largest over N",
                (at_end / errors[:, 0]).max(),
                at_most(self.size.choose(0.5, quick=0.8)),
            ),
            Claim(
                "the error falls monotonically in time",
                "largest relative rise between times",
                rises.max(),
                at_most(1e-3, holds=False),  # Small samples' errors rise again near the end.
            ),
            Claim(
                "(defaults) f matches BKW",
                "expected relative L² error at t = 5",
                default_errors[-1],
                at_most(self.size.choose(5e-4, quick=1e-3)),
            ),
        ]

"""Test 4: the BKW solution with an uncertain temperature."""

from pathlib import Path

import numpy as np

from pdlandau.analysis.exact import Bkw, find_bkw
from pdlandau.analysis.result import Result
from pdlandau.chaos.statistic import Statistic
from pdlandau.report.drawing import (
    MEAN_COLOURS,
    VARIANCE_COLOURS,
    colour_map,
    finish,
    log_plot,
    panels,
    save,
)
from pdlandau.studies.paper.common import Claim, Results, Size, variant
from pdlandau.studies.series import Variant

_TIMES = (np.arange(11) / 2).tolist()
_SHOWN_TIMES = (0.0, 1.0, 5.0)
_LINE = np.linspace(-3, 3, 121)


def _exact(result: Result) -> Bkw:
    bkw = find_bkw(result)
    assert bkw
    return bkw


def _compare_planes(paper: Result, defaults: Result, moment: str, folder: Path) -> float:
    """Draw the mean or variance of f, and return the paper's relative error at the end."""
    grid, (name, colours) = (
        [_LINE, _LINE],
        ("E[f]", MEAN_COLOURS) if moment == "mean" else ("Var[f]", VARIANCE_COLOURS),
    )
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
            colour_map(
                panel,
                grid,
                values,
                colours,
                ("$v_x$", "$v_y$", name, f"{source}, t = {t:g}"),
                1.15 * exact.max(),
            )
    save(figure, folder / f"test4_{moment}.png")
    return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))


def _draw_marginals(result: Result, folder: Path) -> None:
    figure, axes = panels(2, 3, "Test 4: marginals")
    for column, t in zip(axes.T, _SHOWN_TIMES, strict=True):
        found, exact = (
            result.marginal(t, 0, [_LINE], debias=False),
            Statistic(result.expansion, _exact(result).density(t, [_LINE])),
        )
        for panel, moment in zip(column, ("mean", "variance"), strict=True):
            panel.plot(_LINE, getattr(exact, moment), "k", label="exact")
            panel.plot(
                _LINE[::2], getattr(found, moment)[::2], "o", markersize=3, label="particles"
            )
            panel.ticklabel_format(scilimits=(-3, 4))
            finish(panel, "$v_x$", f"{moment} of the marginal", f"t = {t:g}")
    save(figure, folder / "test4_marginals.png")


class Test4:
    def __init__(self, size: Size) -> None:
        self.sides = [20, 60] if size.quick else [60, 80, 100, 120]

    def variants(self) -> dict[str, Variant]:
        runs = {
            f"side{side}": variant("test4", {"particles.count": side**2, "output.times": _TIMES})
            for side in self.sides
        }
        return runs | {
            "defaults": variant(
                "bkw", {"particles.count": self.sides[-1] ** 2, "output.times": _TIMES}
            )
        }

    def conclude(self, results: Results, folder: Path) -> list[Claim]:
        largest, defaults = results[f"side{self.sides[-1]}"], results["defaults"]
        mean_error, variance_error = (
            _compare_planes(largest, defaults, moment, folder) for moment in ("mean", "variance")
        )
        _draw_marginals(largest, folder)
        errors = np.array(
            [
                [_exact(run).density_error(t, debias=run is defaults) for t in _TIMES]
                for run in results.values()
            ]
        )
        figure, ((axes,),) = panels(1, 1, "Test 4")
        figure.set_size_inches(5.5, 4.2)
        for name, curve in zip(
            [*(f"N = {side}²" for side in self.sides), f"N = {self.sides[-1]}², defaults"],
            errors,
            strict=True,
        ):
            log_plot(axes, _TIMES, curve, "o-", markersize=3, label=name)
        finish(axes, "t", "expected relative L² error of f")
        save(figure, folder / "test4_error.png")
        paper = errors[:-1]
        return [
            Claim("E[f] matches BKW", "relative L² error at t = 5", mean_error, 0.05),
            Claim("Var[f] matches BKW", "relative L² error at t = 5", variance_error, 0.2),
            Claim(
                "the error falls as N grows",
                "largest ratio of neighbouring N, mean over t",
                (paper[1:].mean(axis=1) / paper[:-1].mean(axis=1)).max(),
                1,
            ),
            Claim(
                "the error falls monotonically in time",
                "largest ratio of neighbouring times",
                (paper[:, 1:] / paper[:, :-1]).max(),
                1,
            ),
            Claim(
                "f matches BKW",
                "expected relative L² error at t = 5",
                errors[-1, -1],
                5e-4,
                ours=True,
            ),
        ]

"""Test 6: three Gaussians on a triangle relax to one."""

import math
from pathlib import Path

import numpy as np

from pdlandau.api import Result
from pdlandau.arrays import Floats, grid_points
from pdlandau.report import figures
from pdlandau.report.drawing import save
from pdlandau.studies.paper.common import Claim, PaperSize, Results, Settings, at_most, variant
from pdlandau.studies.series import FineRule, Variant

_LINE = np.linspace(-6, 6, 161)
_SHOWN_TIMES = (0.0, 50.0, 500.0)


def _angular_variation(values: Floats) -> float:
    """The relative distance of a field on the grid from its average over directions."""
    speeds = np.linalg.norm(grid_points([_LINE, _LINE]), axis=0)
    spacing = _LINE[1] - _LINE[0]
    rings = (speeds / spacing).round().astype(int)
    average = np.bincount(rings, values.ravel()) / np.maximum(np.bincount(rings), 1)
    return float(np.linalg.norm(values.ravel() - average[rings]) / np.linalg.norm(values))


def _distance_from_equilibrium(result: Result, mean: Floats) -> float:
    """Of E[f] on the grid from the expected Maxwellian, relative and in L²."""
    # Each Gaussian's own 0.5 + 0.1 z, and 2 from its mean velocity.
    temperatures = 2.5 + 0.1 * result.expansion.nodes
    squared_speeds = (grid_points([_LINE, _LINE]) ** 2).sum(axis=0)
    maxwellians = np.exp(-squared_speeds / (2 * temperatures)) / (2 * math.pi * temperatures)
    equilibrium = result.expansion.weights @ maxwellians
    return float(np.linalg.norm(mean.ravel() - equilibrium) / np.linalg.norm(equilibrium))


class Test6:
    def __init__(self, size: PaperSize) -> None:
        self.size = size
        self.count = size.choose(14_400, quick=900)
        self.euler_end = size.choose(5.0, quick=1.0)

    def variants(self) -> dict[str, Variant]:
        count: Settings = {"particles.count": self.count}
        return {
            "adaptive": variant("test6", count | {"output.times": [self.euler_end, 50, 500]}),
            "euler": variant(
                "test6",
                count | {"time.end": self.euler_end, "time.method": "euler", "time.step": 0.01},
            ),
        }

    def conclude(self, results: Results, folder: Path) -> list[Claim]:
        result = results["adaptive"]
        planes = {t: result.density_on_grid(t, [_LINE, _LINE], debias=False) for t in _SHOWN_TIMES}
        figure = figures.density(result, planes)
        figure.suptitle("Test 6")
        save(figure, folder / "test6.png")

        last = planes[_SHOWN_TIMES[-1]]
        rule = FineRule(results["euler"])
        change = rule.norm(rule.values(result, self.euler_end) - rule.values(result, 0.0))
        return [
            Claim(
                "(defaults) adaptive steps agree with Euler",
                f"difference in M4 over its change, t = {self.euler_end:g}",
                rule.error(result, self.euler_end) / change,
                at_most(0.01),
            ),
            Claim(
                "E[f] reaches the Maxwellian",
                "relative L² distance at t = 500",
                _distance_from_equilibrium(result, last.mean),
                at_most(self.size.choose(0.05, quick=0.12)),
            ),
            Claim(
                "E[f] becomes radially symmetric",
                "angular variation at t = 500",
                _angular_variation(last.mean),
                at_most(0.05),
            ),
            Claim(
                "Var[f] becomes radially symmetric",
                "angular variation at t = 500",
                _angular_variation(last.variance),
                at_most(0.25),
            ),
            Claim(
                "(defaults) the entropy never rises",
                "largest change between records",
                np.diff(result.history("entropy").values).max(),
                at_most(0),
            ),
        ]

"""Test 6: three Gaussians on a triangle relax to one."""

import math
from pathlib import Path

import numpy as np

from pdlandau.arrays import Floats, grid_points
from pdlandau.report import figures
from pdlandau.report.drawing import save
from pdlandau.studies.paper.common import Claim, Results, Size, variant
from pdlandau.studies.series import FineRule, Variant


def _angular_variation(values: Floats, line: Floats) -> float:
    """The relative distance of a field on a square grid from its average over directions."""
    rings = (
        (np.linalg.norm(grid_points([line, line]), axis=0) / (line[1] - line[0]))
        .round()
        .astype(int)
    )
    average = np.bincount(rings, values.ravel()) / np.maximum(np.bincount(rings), 1)
    return float(np.linalg.norm(values.ravel() - average[rings]) / np.linalg.norm(values))


class Test6:
    def __init__(self, size: Size) -> None:
        self.count, self.stretch = (900, 1.0) if size.quick else (14_400, 5.0)

    def variants(self) -> dict[str, Variant]:
        count: dict[str, object] = {"particles.count": self.count}
        return {
            "adaptive": variant("test6", count | {"output.times": [self.stretch, 50, 500]}),
            "euler": variant(
                "test6",
                count | {"time.end": self.stretch, "time.method": "euler", "time.step": 0.01},
            ),
        }

    def conclude(self, results: Results, folder: Path) -> list[Claim]:
        result, line = results["adaptive"], np.linspace(-6, 6, 161)
        planes = {
            t: result.density_on_grid(t, [line, line], debias=False) for t in (0.0, 50.0, 500.0)
        }
        figure = figures.density(result, planes, None)
        figure.suptitle("Test 6")
        save(figure, folder / "test6.png")

        temperatures = 2.5 + 0.1 * result.expansion.nodes
        maxwellians = np.exp(-(grid_points([line, line]) ** 2).sum(axis=0) / (2 * temperatures)) / (
            2 * math.pi * temperatures
        )
        equilibrium, last = result.expansion.weights @ maxwellians, planes[500.0]
        rule = FineRule(results["euler"])
        change = rule.norm(rule.values(result, self.stretch) - rule.values(result, 0.0))
        return [
            Claim(
                "adaptive steps agree with Euler",
                f"difference in M4 over its change, t = {self.stretch:g}",
                rule.error(result, self.stretch) / change,
                0.01,
                ours=True,
            ),
            Claim(
                "E[f] reaches the Maxwellian",
                "relative L² distance at t = 500",
                float(
                    np.linalg.norm(last.mean.ravel() - equilibrium) / np.linalg.norm(equilibrium)
                ),
                0.05,
            ),
            Claim(
                "E[f] becomes radially symmetric",
                "angular variation at t = 500",
                _angular_variation(last.mean, line),
                0.05,
            ),
            Claim(
                "Var[f] becomes radially symmetric",
                "angular variation at t = 500",
                _angular_variation(last.variance, line),
                0.25,
            ),
            Claim(
                "the entropy never rises",
                "largest change between records",
                np.diff(result.history("entropy").values).max(),
                0,
                ours=True,
            ),
        ]

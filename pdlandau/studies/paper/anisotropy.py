"""Test 5: the relaxation of a temperature anisotropy."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from pdlandau.api import Result
from pdlandau.arrays import Floats
from pdlandau.report.drawing import finish, log_plot, panels, save
from pdlandau.studies.paper.common import Claim, PaperSize, Results, Settings, at_most, variant
from pdlandau.studies.series import Variant

_DEFAULTS: Settings = {
    "particles.placement": "grid",
    "scheme": {},
    "time.method": "adaptive",
    "output.particle_error": False,
}
_MAXWELL_RATE = 4  # 4dC, with d = 2 and C = ½.
_SCENARIOS: dict[str, Settings] = {
    "a": {},
    "b": {"initial.temperature": ["0.7 + 0.1*z", 0.5]},
}
# ΔT(t)/ΔT(0) of the unregularized equation at z = ½, from a spectral solver, good to 1e-4.
COULOMB_TIMES = (0.1, 0.25, 0.5, 1.0, 2.0)
COULOMB_DECAY = {
    "a": (0.8211, 0.6271, 0.4176, 0.2054, 0.0643),
    "b": (0.8365, 0.6486, 0.4366, 0.2143, 0.0644),
}


def anisotropy(result: Result) -> Floats:
    """E[ΔT(t)/ΔT(0)] at each record."""
    temperatures = result.history("temperature").values
    difference = temperatures[..., 0] - temperatures[..., 1]
    return result.expansion.weights @ (difference / difference[:, :1])


def _table_miss(result: Result, scenario: str) -> float:
    """The largest distance from ``COULOMB_DECAY``."""

    def difference(t: float) -> float:
        velocities = result.velocities(t, {"z": 0.5})
        covariance = np.cov(velocities.T, aweights=result.weights, ddof=0)
        return float(covariance[0, 0] - covariance[1, 1])

    return max(
        abs(difference(t) / difference(0) - exact)
        for t, exact in zip(COULOMB_TIMES, COULOMB_DECAY[scenario], strict=True)
    )


def _trubnikov(result: Result) -> Floats:
    """E[exp(−t/τ)], with τ = 4 T^(3/2)/(C √π), after Trubnikov, Rev. Plasma Phys. 1 (1965) 105."""
    strengths = result.parameters.strengths[:, 0, 0]
    temperatures = result.statistic("temperature", 0).values.mean(axis=1)
    rates = strengths * math.sqrt(math.pi) / 4 / temperatures**1.5
    return np.exp(-np.outer(result.history_times, rates)) @ result.expansion.weights


class Test5:
    def __init__(self, size: PaperSize) -> None:
        self.size = size
        self.small = size.choose(30, quick=10)
        self.large = size.choose(120, quick=40)

    def variants(self) -> dict[str, Variant]:
        count: Settings = {"particles.count": self.large**2}
        runs = {
            "maxwell_small": variant("test5_maxwell", {"particles.count": self.small**2}),
            "maxwell": variant("test5_maxwell", count),
            "maxwell_printed": variant("test5_maxwell", count | {"time.step": 0.01}),
            "maxwell_following": variant("test5_maxwell", count | _DEFAULTS),
        }
        for name, settings in _SCENARIOS.items():
            runs[f"coulomb_{name}"] = variant("test5_coulomb", count | settings)
            runs[f"coulomb_{name}_following"] = variant(
                "test5_coulomb", count | settings | _DEFAULTS
            )
        return runs

    def _maxwell(self, results: Results, decay: Any, energy: Any) -> list[Claim]:
        names = {
            "maxwell_small": f"N = {self.small}², Δt = 0.001",
            "maxwell": f"N = {self.large}², Δt = 0.001",
            "maxwell_printed": f"N = {self.large}², Δt = 0.01 (printed)",
            "maxwell_following": f"N = {self.large}², defaults",
        }
        misses = {}
        for key, name in names.items():
            times = results[key].history_times
            curve = anisotropy(results[key])
            exact = np.exp(-_MAXWELL_RATE * times)
            decay.plot(times, curve, label=name)
            log_plot(energy, times[1:], results[key].drift.energy[1:])
            misses[key] = np.abs(curve - exact).max()
        decay.plot(times, exact, "k:", label="exp(−4t), exact")
        finish(decay, "t", "E[ΔT(t)/ΔT(0)]", "Maxwell")
        finish(energy, "t", "relative drift of the energy", "Maxwell, the same runs")
        return [
            Claim(
                "Maxwell: more particles recover exp(−4t)",
                f"largest miss, N = {self.large}² over N = {self.small}²",
                misses["maxwell"] / misses["maxwell_small"],
                # Sampling noise would fall fourfold. At the full size the thin tails' bias remains.
                at_most(0.5, holds=self.size.quick),
            ),
            Claim(
                "Maxwell: the printed step is stable",
                "energy drift at Δt = 0.01",
                results["maxwell_printed"].drift.energy.max(),
                at_most(0.01, holds=self.size.quick),  # The quick size's wide blobs are less stiff.
            ),
            Claim(
                "Maxwell: Δt = 0.001 is stable",
                "energy drift",
                results["maxwell"].drift.energy.max(),
                at_most(0.01),
            ),
            Claim(
                "(defaults) Maxwell: the decay is exp(−4t)",
                "largest miss",
                misses["maxwell_following"],
                at_most(1e-3),
            ),
        ]

    def _coulomb(self, results: Results, axes: Any) -> list[Claim]:
        misses = {}
        for k, name in enumerate(_SCENARIOS):
            paper = results[f"coulomb_{name}"]
            defaults = results[f"coulomb_{name}_following"]
            for run, style, note in ((paper, "-", ""), (defaults, "--", ", defaults")):
                label = f"({name}){note}"
                axes.plot(run.history_times, anisotropy(run), style, color=f"C{k}", label=label)
            misses[name] = np.abs(anisotropy(paper) - _trubnikov(paper)).max()
        axes.plot(defaults.history_times, _trubnikov(defaults), "k:", label="Trubnikov")
        finish(axes, "t", "E[ΔT(t)/ΔT(0)]", "Coulomb")
        table = max(_table_miss(results[f"coulomb_{name}_following"], name) for name in _SCENARIOS)
        return [
            Claim(
                "Coulomb: the anisotropy decays",
                "larger value at t = 2",
                max(anisotropy(results[f"coulomb_{name}"])[-1] for name in _SCENARIOS),
                at_most(0.15),
            ),
            Claim(
                "Coulomb: the smaller anisotropy follows Trubnikov better",
                "largest miss, (b) over (a)",
                misses["b"] / misses["a"],
                at_most(0.8, holds=False),  # Nor does it in COULOMB_DECAY.
            ),
            Claim(
                "(defaults) Coulomb: the decay is the unregularized equation's",
                "largest miss at z = ½",
                table,
                at_most(1e-3),
            ),
        ]

    def conclude(self, results: Results, folder: Path) -> list[Claim]:
        figure, ((decay, energy, coulomb),) = panels(1, 3, "Test 5")
        claims = self._maxwell(results, decay, energy) + self._coulomb(results, coulomb)
        save(figure, folder / "test5.png")
        return claims

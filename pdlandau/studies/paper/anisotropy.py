"""Test 5: the relaxation of a temperature anisotropy."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from pdlandau.analysis.result import Result
from pdlandau.arrays import Floats
from pdlandau.report.drawing import finish, log_plot, panels, save
from pdlandau.studies.paper.common import Claim, Results, Size, variant
from pdlandau.studies.series import Variant

_DEFAULTS: dict[str, object] = {
    "particles.placement": "grid",
    "scheme": {},
    "time.method": "adaptive",
}
_SCENARIOS: dict[str, dict[str, object]] = {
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
    def difference(t: float) -> float:
        velocities = result.velocities(t, {"z": 0.5})
        return float(np.subtract(*np.diag(np.cov(velocities.T, aweights=result.weights, ddof=0))))

    return max(
        abs(difference(t) / difference(0) - exact)
        for t, exact in zip(COULOMB_TIMES, COULOMB_DECAY[scenario], strict=True)
    )


def _trubnikov(result: Result) -> Floats:
    """The expectation of exp(−t/τ), with τ = 4 T^(3/2)/(C √π)."""
    rates = (
        result.parameters.strengths[:, 0, 0]
        * math.sqrt(math.pi)
        / 4
        / result.statistic("temperature", 0).values.mean(axis=1) ** 1.5
    )
    return np.exp(-np.outer(result.history_times, rates)) @ result.expansion.weights


class Test5:
    def __init__(self, size: Size) -> None:
        self.small, self.large = (10, 40) if size.quick else (30, 120)

    def variants(self) -> dict[str, Variant]:
        count: dict[str, object] = {"particles.count": self.large**2}
        runs = {
            "maxwell_small": variant("test5_maxwell", {"particles.count": self.small**2}),
            "maxwell": variant("test5_maxwell", count),
            "maxwell_printed": variant("test5_maxwell", count | {"time.step": 0.01}),
            "maxwell_defaults": variant("test5_maxwell", count | _DEFAULTS),
        }
        for name, settings in _SCENARIOS.items():
            runs[f"coulomb_{name}"] = variant("test5_coulomb", count | settings)
            runs[f"coulomb_{name}_defaults"] = variant(
                "test5_coulomb", count | settings | _DEFAULTS
            )
        return runs

    def _maxwell(self, results: Results, decay: Any, energy: Any) -> list[Claim]:
        names = {
            "maxwell_small": f"N = {self.small}², Δt = 0.001",
            "maxwell": f"N = {self.large}², Δt = 0.001",
            "maxwell_printed": f"N = {self.large}², Δt = 0.01 (printed)",
            "maxwell_defaults": f"N = {self.large}², defaults",
        }
        misses = {}
        for key, name in names.items():
            times, curve = results[key].history_times, anisotropy(results[key])
            decay.plot(times, curve, label=name)
            log_plot(energy, times[1:], results[key].drift.energy[1:])
            misses[key] = np.abs(curve - np.exp(-4 * times)).max()
        decay.plot(times, np.exp(-4 * times), "k:", label="exp(−4t), exact")
        finish(decay, "t", "E[ΔT(t)/ΔT(0)]", "Maxwell")
        finish(energy, "t", "relative drift of the energy", "Maxwell, the same runs")
        return [
            Claim(
                "Maxwell: more particles recover exp(−4t)",
                f"largest miss, N = {self.large}² over N = {self.small}²",
                misses["maxwell"] / misses["maxwell_small"],
                1,
            ),
            Claim(
                "Maxwell: the printed step is stable",
                "energy drift at Δt = 0.01",
                results["maxwell_printed"].drift.energy.max(),
                0.01,
            ),
            Claim(
                "Maxwell: Δt = 0.001 is stable",
                "energy drift",
                results["maxwell"].drift.energy.max(),
                0.01,
            ),
            Claim(
                "Maxwell: the decay is exp(−4t)",
                "largest miss",
                misses["maxwell_defaults"],
                1e-3,
                ours=True,
            ),
        ]

    def _coulomb(self, results: Results, axes: Any) -> list[Claim]:
        misses = {}
        for k, name in enumerate(_SCENARIOS):
            paper, defaults = results[f"coulomb_{name}"], results[f"coulomb_{name}_defaults"]
            axes.plot(paper.history_times, anisotropy(paper), color=f"C{k}", label=f"({name})")
            axes.plot(
                defaults.history_times,
                anisotropy(defaults),
                "--",
                color=f"C{k}",
                label=f"({name}), defaults",
            )
            misses[name] = np.abs(anisotropy(paper) - _trubnikov(paper)).max()
        axes.plot(defaults.history_times, _trubnikov(defaults), "k:", label="Trubnikov")
        finish(axes, "t", "E[ΔT(t)/ΔT(0)]", "Coulomb")
        table = max(_table_miss(results[f"coulomb_{name}_defaults"], name) for name in _SCENARIOS)
        return [
            Claim(
                "Coulomb: the anisotropy decays",
                "larger value at t = 2",
                max(anisotropy(results[f"coulomb_{name}"])[-1] for name in _SCENARIOS),
                0.15,
            ),
            Claim(
                "Coulomb: the smaller anisotropy follows Trubnikov better",
                "largest miss, (b) over (a)",
                misses["b"] / misses["a"],
                1,
            ),
            Claim(
                "Coulomb: the decay is the unregularized equation's",
                "largest miss at z = ½",
                table,
                1e-3,
                ours=True,
            ),
        ]

    def conclude(self, results: Results, folder: Path) -> list[Claim]:
        figure, ((decay, energy, coulomb),) = panels(1, 3, "Test 5")
        claims = self._maxwell(results, decay, energy) + self._coulomb(results, coulomb)
        save(figure, folder / "test5.png")
        return claims

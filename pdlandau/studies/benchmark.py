"""Speed on one core, as ratios within one run. Each part returns a table."""

import cProfile
import functools
import pstats
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.reading import read_case, to_toml
from pdlandau.collision.pairs.direct import direct_sum
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.serial import velocity_field
from pdlandau.compiled import simd
from pdlandau.parallel.team import Team
from pdlandau.problem import prepare
from pdlandau.report.drawing import finish, panels, save
from pdlandau.studies.baseline import baseline_pair_sum, baseline_score
from pdlandau.studies.launcher import launch_run

Table = list[list[str]]
_GENERAL_GAMMA = -1.3
# γ, tolerance, and the least ratio to the baseline that the project aims for.
_FIELD_TARGETS = (
    (-3, 1e-4, 500),
    (_GENERAL_GAMMA, 1e-4, 500),
    (0, 1e-4, 1500),
    (-3, 0, 60),
    (_GENERAL_GAMMA, 0, 12),
    (0, 0, 40),
)
# Multiplications and fused multiply-adds in the 2V Coulomb kernel, for each pair.
_MULTIPLIES_PER_PAIR = 18


def _case(count: int, dimension: int = 2) -> dict[str, Any]:
    """The paper's Test 1 datum, placed at random, with its ε."""
    return {
        "collision": {"gamma": -3, "strength": 1},
        "initial": {"kind": "bkw", "temperature": 1},
        "particles": {"count": count, "dimension": dimension, "placement": "random"},
        "scheme": {"half_width": 4},
        "time": {"end": 1},
    }


class Sample:
    def __init__(self, count: int, dimension: int = 2) -> None:
        problem = prepare(read_case(_case(count, dimension)))
        self.points = problem.initial_velocities(slice(0, 1), 0, count)[0]
        self.velocities, self.weights = self.points.T.copy(), problem.weights
        self.epsilon = float(problem.parameters.epsilons[0, 0])

    def field(self, gamma: float, tolerance: float) -> Floats:
        return velocity_field(
            self.velocities, self.weights, gamma, 1.0, self.epsilon, tolerance=tolerance
        )

    def seconds(self, gamma: float, tolerance: float) -> float:
        return fastest(lambda: self.field(gamma, tolerance))


def fastest(action: Callable[[], object], budget: float = 2.0) -> float:
    """The least time of several calls, after one that compiles and fills the caches."""
    action()
    durations: list[float] = []
    while len(durations) < 3 or sum(durations) < budget:
        durations.append(_once(action)[1])
    return min(durations)


def _once(action: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return action(), time.perf_counter() - started


@numba.njit(fastmath={"contract"})
def _multiply_add_chains(rounds: int, factor: float) -> float:
    a, b, c, d = simd.splat(1.0), simd.splat(2.0), simd.splat(3.0), simd.splat(4.0)
    e, f, g, h = simd.splat(5.0), simd.splat(6.0), simd.splat(7.0), simd.splat(8.0)
    for _ in range(rounds):
        a, b, c, d = a * factor + 1.0, b * factor + 1.0, c * factor + 1.0, d * factor + 1.0
        e, f, g, h = e * factor + 1.0, f * factor + 1.0, g * factor + 1.0, h * factor + 1.0
    return float(simd.total(a + b + c + d + e + f + g + h))


class Benchmark:
    """With ``quick`` every size is a tenth or less, and no target applies."""

    def __init__(self, quick: bool, folder: Path) -> None:
        self._quick, self._folder = quick, folder
        self._sample = Sample(1600 if quick else 14_400)

    def _size(self, count: int) -> int:
        return count // 50 if self._quick else count

    def _verdict(self, met: bool, target: str) -> str:
        return "" if self._quick else f"{target}: {'met' if met else 'MISSED'}"

    @functools.cached_property
    def _baseline(self) -> tuple[Floats, float]:
        """The baseline's score, and its time."""
        sample = self._sample
        vx, vy = sample.points
        baseline_pair_sum(
            vx[:9],
            vy[:9],
            sample.weights[:9],
            baseline_score(vx[:9], vy[:9], sample.weights[:9], 1.0),
            -3.0,
        )
        return _once(lambda: baseline_score(vx, vy, sample.weights, sample.epsilon))

    @functools.cache  # noqa: B019 (the object lives as long as the command)
    def _baseline_field(self, gamma: float) -> tuple[Floats, float]:
        (scores, score_seconds), (vx, vy) = self._baseline, self._sample.points
        field, seconds = _once(
            lambda: baseline_pair_sum(vx, vy, self._sample.weights, scores, float(gamma))
        )
        return field, score_seconds + seconds * (gamma != 0)

    def field(self) -> Table:
        sample = self._sample
        rows = [
            [
                f"2V, N = {len(sample.weights):,}",
                "tolerance",
                "error",
                "ms",
                "baseline s",
                "ratio",
                "target",
            ]
        ]
        for gamma, tolerance, target in _FIELD_TARGETS:
            (exact, slow), fast = self._baseline_field(gamma), sample.seconds(gamma, tolerance)
            error = np.linalg.norm(sample.field(gamma, tolerance) - exact) / np.linalg.norm(exact)
            rows.append(
                [
                    f"γ = {gamma:g}",
                    f"{tolerance:g}",
                    f"{error:.1e}",
                    f"{1e3 * fast:.1f}",
                    f"{slow:.2f}",
                    f"{slow / fast:,.0f}×",
                    self._verdict(slow / fast >= target, f"{target:,}×"),
                ]
            )
        return rows

    def growth(self) -> Table:
        counts = self._size(10**5), self._size(10**6)
        rows = [
            [
                "2V, tolerance 1e-4",
                *(f"ns a particle, N = {count:,}" for count in counts),
                "growth",
                "target",
            ]
        ]
        samples = [Sample(count) for count in counts]
        for gamma in (-3, _GENERAL_GAMMA, 0):
            small, large = (
                1e9 * sample.seconds(gamma, 1e-4) / len(sample.weights) for sample in samples
            )
            rows.append(
                [
                    f"γ = {gamma:g}",
                    f"{small:.0f}",
                    f"{large:.0f}",
                    f"{large / small:.2f}×",
                    self._verdict(large < 1.5 * small, "under 1.5×"),
                ]
            )
        return rows

    def three_v(self) -> Table:
        sample, rows = Sample(self._size(200_000), 3), 1024
        whole = Particles(sample.points, sample.points**2, sample.weights, sample.epsilon)
        # Rows against all particles: the whole sum takes each pair once, so half as many per row.
        direct = (
            fastest(lambda: direct_sum([whole.subset(np.arange(rows)), whole], -3.0, 0.0, Team()))
            * whole.count
            / rows
            / 2
        )
        fast = sample.seconds(-3, 1e-4)
        return [
            [f"3V, N = {whole.count:,}", "field s", "direct pair sum s", "ratio", "target"],
            [
                "γ = -3, tolerance 1e-4",
                f"{fast:.2f}",
                f"{direct:.1f}",
                f"{direct / fast:.1f}×",
                self._verdict(direct >= 10 * fast, "10×"),
            ],
        ]

    def memory(self) -> Table:
        count = self._size(10**6)
        table = _case(count) | {
            "uncertain": {"z": {"distribution": "uniform", "lower": 0, "upper": 1}}
        }
        case = read_case(table, ["initial.temperature=1 + z/5", "time.end=1e-7"])
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "case.toml").write_text(to_toml(case))
            result = launch_run(Path(folder) / "case.toml", Path(folder) / "out", 2, [])
        peak = result.progress.peak_bytes
        return [
            [f"2V, N = {count:,}", "peak GB in all", "target"],
            [
                "γ = -3, order 3, adaptive, 2 ranks",
                f"{peak / 1e9:.2f}",
                self._verdict(peak < 4e9, "under 4 GB"),
            ],
        ]

    def profile(self) -> Table:
        sample, profiler = self._sample, cProfile.Profile()
        sample.field(-3, 1e-4)
        profiler.runcall(lambda: [sample.field(-3, 1e-4).size for _ in range(100)])
        entries = pstats.Stats(profiler).get_stats_profile()
        shares = sorted(
            (
                (entry.tottime / entries.total_tt, name)
                for name, entry in entries.func_profiles.items()
            ),
            reverse=True,
        )[:12]
        rows = [
            ["γ = -3, tolerance 1e-4", "share"],
            *([name.strip("<>_").split()[-1], f"{share:.0%}"] for share, name in shares),
        ]
        rows.append(["everything else", f"{1 - sum(share for share, _ in shares):.0%}"])

        cloud, rounds = (
            Particles(sample.points, sample.points**2, sample.weights, sample.epsilon),
            10**6,
        )
        peak = 8 * simd.LANES * rounds / fastest(lambda: _multiply_add_chains(rounds, 0.5), 1.0)
        pairs = cloud.count**2 / 2 / fastest(lambda: direct_sum([cloud], -3.0, 0.0, Team()))
        of_peak = (
            f", {_MULTIPLIES_PER_PAIR * pairs / peak:.0%} of"
            if simd.register_bits() == 512
            else "; the core has"
        )
        return [
            *rows,
            [
                "direct kernel",
                f"{1e9 / pairs:.2f} ns a pair{of_peak} a peak of {peak / 1e9:.1f} G "
                "multiply-adds/s",
            ],
        ]

    def curve(self) -> Table:
        counts = (
            [1000, 3000]
            if self._quick
            else [1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000]
        )
        variants = {
            "2V, γ = −3": (2, -3, 1e-4, 10**6),
            "2V, γ = 0": (2, 0, 1e-4, 10**6),
            "3V, γ = −3": (3, -3, 1e-4, 300_000),
            "2V, γ = −3, tolerance 0": (2, -3, 0, 30_000),
        }
        figure, ((axes,),) = panels(1, 1)
        figure.set_size_inches(6, 4.4)
        slow = self._baseline_field(-3)[1] * (np.array(counts) / len(self._sample.weights)) ** 2
        axes.loglog(counts, slow, ":", color="grey", label="baseline, scaled as N²")
        rows = [["seconds", *(f"{count:,}" for count in counts)]]
        for name, (dimension, gamma, tolerance, most) in variants.items():
            seconds = [
                fastest(functools.partial(Sample(n, dimension).field, gamma, tolerance), 0.3)
                for n in counts
                if n <= most
            ]
            axes.loglog(counts[: len(seconds)], seconds, "o-", label=name)
            rows.append(
                [name, *(f"{each:.3g}" for each in seconds), *[""] * (len(counts) - len(seconds))]
            )
        finish(
            axes,
            "particles",
            "seconds for the velocity field",
            "one core; tolerance 1e-4 unless stated",
        )
        self._folder.mkdir(parents=True, exist_ok=True)
        save(figure, self._folder / "cost.png")
        return rows

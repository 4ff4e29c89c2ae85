"""Where the field's time goes, how near the direct kernel is to the core's peak, and memory."""

import cProfile
import tempfile
from collections import defaultdict
from pathlib import Path

import numba

from pdlandau.case.reading import read_case, to_toml
from pdlandau.collision.pairs.direct import direct_sum
from pdlandau.compiled import simd
from pdlandau.parallel.team import Team
from pdlandau.studies.benchmark.timing import fastest
from pdlandau.studies.benchmark.workload import (
    COULOMB,
    TOLERANCE,
    Sample,
    Table,
    Workload,
    random_case,
)
from pdlandau.studies.scaling import launch_run

_PROFILED_CALLS = 100
_SHOWN_FUNCTIONS = 12
_CHAINS = 8  # Independent ones, enough for two multiply-add units with a latency of four cycles.
_ROUNDS = 10**6
# Multiplications and fused multiply-adds in the 2V Coulomb kernel, for each pair.
_MULTIPLIES_PER_PAIR = 18
_COUNTED_REGISTER_BITS = 512  # That count is of the AVX-512 kernel.


@numba.njit(fastmath={"contract"})
def _multiply_add_chains(rounds: int, factor: float) -> float:
    """x ← factor · x + 1, on ``_CHAINS`` vectors that stay in registers."""
    a, b, c, d = simd.splat(1.0), simd.splat(2.0), simd.splat(3.0), simd.splat(4.0)
    e, f, g, h = simd.splat(5.0), simd.splat(6.0), simd.splat(7.0), simd.splat(8.0)
    for _ in range(rounds):
        a, b, c, d = a * factor + 1.0, b * factor + 1.0, c * factor + 1.0, d * factor + 1.0
        e, f, g, h = e * factor + 1.0, f * factor + 1.0, g * factor + 1.0, h * factor + 1.0
    return float(simd.total(a + b + c + d + e + f + g + h))


def _shares(sample: Sample) -> Table:
    sample.field(COULOMB, TOLERANCE)  # Compiling is not to be profiled.
    with cProfile.Profile() as profiler:
        for _ in range(_PROFILED_CALLS):
            sample.field(COULOMB, TOLERANCE)
    seconds: defaultdict[str, float] = defaultdict(float)
    for entry in profiler.getstats():
        seconds[getattr(entry.code, "co_name", str(entry.code))] += entry.inlinetime
    total = sum(seconds.values())
    shares = {name: each / total for name, each in seconds.items()}
    largest = sorted(shares, key=lambda name: shares[name], reverse=True)[:_SHOWN_FUNCTIONS]
    rows = [[name.strip("<>_").split()[-1], f"{shares[name]:.0%}"] for name in largest]
    rest = 1 - sum(shares[name] for name in largest)
    return [*rows, ["everything else", f"{rest:.0%}"]]


def _direct_kernel(sample: Sample) -> str:
    chain_seconds = fastest(lambda: _multiply_add_chains(_ROUNDS, 0.5), budget=1.0)
    peak_rate = _CHAINS * simd.LANES * _ROUNDS / chain_seconds
    cloud = sample.with_any_scores()
    sum_seconds = fastest(lambda: direct_sum([cloud], COULOMB, 0.0, Team()))
    pair_rate = cloud.count**2 / 2 / sum_seconds
    speed = f"{1e9 / pair_rate:.2f} ns a pair"
    peak = f"a peak of {peak_rate / 1e9:.1f} G multiply-adds/s"
    if simd.register_bits() == _COUNTED_REGISTER_BITS:
        return f"{speed}, {_MULTIPLIES_PER_PAIR * pair_rate / peak_rate:.0%} of {peak}"
    return f"{speed}; the core has {peak}"


def profile(workload: Workload) -> Table:
    return [
        ["γ = -3, tolerance 1e-4", "share"],
        *_shares(workload.sample),
        ["direct kernel", _direct_kernel(workload.sample)],
    ]


def memory(workload: Workload) -> Table:
    """The peak memory of a large run."""
    count = workload.scaled(10**6)
    table = random_case(count)
    table["uncertain"] = {"z": {"distribution": "uniform", "lower": 0, "upper": 1}}
    # One short step reaches the peak.
    case = read_case(table, ["initial.temperature=1 + z/5", "time.end=1e-7"])
    rows = [[f"2V, N = {count:,}, order 3, adaptive, 2 ranks", "peak GB in all"]]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.toml"
        path.write_text(to_toml(case), "utf-8")
        for groups in ("auto", "1"):
            result = launch_run(path, Path(folder) / groups, 2, [f"--node-groups={groups}"])
            rows.append([f"node groups: {groups}", f"{result.progress.peak_bytes / 1e9:.2f}"])
    return rows

"""The peak memory of a large run."""

import tempfile
from pathlib import Path

from pdlandau.case.reading import read_case, to_toml
from pdlandau.studies.benchmark.workload import Table, Workload, random_case
from pdlandau.studies.launcher import launch_run


def memory(workload: Workload) -> Table:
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

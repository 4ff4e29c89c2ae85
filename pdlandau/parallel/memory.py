"""How much memory this process may use, and has used."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

if sys.platform != "win32":
    import resource

MEMBERSHIP = Path("/proc/self/cgroup")
HIERARCHY = Path("/sys/fs/cgroup")
_MEBIBYTE = 2**20


def peak_bytes() -> float:
    """The most memory that this process has had resident."""
    if sys.platform == "win32":
        return float(psutil.Process().memory_info().peak_wset)
    unit = 1.0 if sys.platform == "darwin" else 1024.0  # macOS counts bytes, and Linux KiB.
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def process_bytes() -> float:
    """The limit that ``ulimit -v`` sets."""
    if sys.platform == "win32":
        return math.inf
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if limit == resource.RLIM_INFINITY else float(limit)


def _limit_files() -> Iterator[Path]:
    """Of this process's control groups and all their parents, in versions 2 and 1."""
    with contextlib.suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = PurePosixPath(path.lstrip("/"))
            for group in (own, *own.parents):
                if not controllers:
                    yield HIERARCHY / group / "memory.max"
                elif "memory" in controllers.split(","):
                    yield HIERARCHY / "memory" / group / "memory.limit_in_bytes"


def _control_group_limits() -> Iterator[float]:
    for path in _limit_files():
        with contextlib.suppress(OSError, ValueError):  # It may be absent, or say "max".
            yield float(path.read_text())


def _slurm_limits(ranks: int) -> Iterator[float]:
    with contextlib.suppress(KeyError, ValueError):
        yield float(os.environ["SLURM_MEM_PER_NODE"]) * _MEBIBYTE
    with contextlib.suppress(KeyError, ValueError):
        of_tasks = ranks * float(os.environ.get("SLURM_CPUS_PER_TASK", 1))
        cpus = float(os.environ.get("SLURM_CPUS_ON_NODE", of_tasks))
        yield float(os.environ["SLURM_MEM_PER_CPU"]) * cpus * _MEBIBYTE


def host_bytes(ranks: int) -> float:
    """For the ranks on this host: its memory, or the least limit of a container or of SLURM."""
    installed = float(psutil.virtual_memory().total)
    limits = [installed, *_control_group_limits(), *_slurm_limits(ranks)]
    return min(limit for limit in limits if limit > 0)  # To SLURM, 0 means all of it.

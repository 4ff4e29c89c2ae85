"""How much memory a job needs, and how much there is."""

import contextlib
import math
import os
import resource
import sys
from pathlib import Path

import psutil

from pdlandau.case.schema import Case
from pdlandau.errors import InputError
from pdlandau.stepping.anderson import WINDOW
from pdlandau.stepping.stability import KRYLOV_VECTORS

_PROCESS_BYTES = 300e6
_STATE_COPIES = {
    "euler": KRYLOV_VECTORS + 6,
    "adaptive": KRYLOV_VECTORS + 6,
    "midpoint": 2 * WINDOW + 10,
}
# For each particle: what every rank holds of one node, and the meshes that a team shares.
_GATHERED_BYTES, _MESH_BYTES = {2: 350, 3: 500}, {2: 500, 3: 1500}


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def bytes_per_rank(case: Case, ranks: int = 1, groups: int = 1) -> float:
    """An estimate of the peak, for a case whose counts and dimension are settled."""
    count = sum(member.count for member in case.members)
    dimension = case.dimension
    modes = math.prod(each.order + 1 for each in case.uncertain.values())
    states = _STATE_COPIES[case.time.method] * 8 * modes * dimension * count / ranks
    return (
        _PROCESS_BYTES
        + states
        + count * (_GATHERED_BYTES[dimension] + _MESH_BYTES[dimension] * groups / ranks)
    )


def history_bytes(case: Case) -> float:
    """What rank 0 needs for the history, which it copies to write it."""
    steps, every = case.time.fixed_steps, case.output.record_every
    records = (steps / every if steps and every else min(steps or 200, 1000)) + len(
        case.output.times
    )
    return records * (2000 + 2 * 8 * 16 * case.node_count * len(case.members))


def peak_bytes() -> float:
    """The most memory that this process has had resident."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1.0 if sys.platform == "darwin" else 1024.0
    )


def host_bytes() -> float:
    """The memory of this host, or less if a container or SLURM limits it."""
    limits = [float(psutil.virtual_memory().total)]
    with contextlib.suppress(OSError, ValueError):
        limits.append(float(Path("/sys/fs/cgroup/memory.max").read_text()))
    with contextlib.suppress(KeyError, ValueError):
        limits.append(float(os.environ["SLURM_MEM_PER_NODE"]) * 2**20 or math.inf)
    return min(limits)


def require_memory(case: Case, ranks: int, on_this_host: int, groups: int) -> None:
    each, extra = bytes_per_rank(case, ranks, groups), history_bytes(case)
    needed, available = each * on_this_host + extra, host_bytes()
    process_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if process_limit != resource.RLIM_INFINITY and each + extra > process_limit:
        needed, available = each + extra, process_limit
    if needed > available:
        raise InputError(
            f"particles.count: the job needs about {gigabytes(needed)} of memory on this host, "
            f"which has {gigabytes(available)}. Use fewer particles, lower orders or fewer "
            "records, or spread it over more hosts."
        )

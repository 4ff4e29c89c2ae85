"""How much memory a job needs, and the node groups and threads that it gets.

Those are as asked, else as the run had them, else the fastest that fit.
"""

from typing import NamedTuple

from pdlandau.case.schema import Case
from pdlandau.chaos.expansion import Expansion
from pdlandau.errors import InputError
from pdlandau.parallel.launch import wanted_threads
from pdlandau.parallel.layout import group_choices
from pdlandau.parallel.memory import host_bytes, process_bytes
from pdlandau.stepping.anderson import WINDOW
from pdlandau.stepping.stability import KRYLOV_VECTORS

_DOUBLE_BYTES = 8
_PROCESS_BYTES = 300e6  # Python, its libraries and the compiled kernels.
# The vectors of the radius estimate or of the solver, and the working copies of a step.
_STATE_COPIES = {
    "euler": KRYLOV_VECTORS + 6,
    "adaptive": KRYLOV_VECTORS + 6,
    "midpoint": 2 * WINDOW + 10,
}
# For each particle, by dimension.
_GATHERED_BYTES = {2: 350, 3: 500}  # What every rank holds of one node.
_MESH_BYTES = {2: 500, 3: 1500}  # The meshes, which a team shares.

_SPARSE_MATRICES = 4  # The two transforms, and the copies while one is inverted.

_ADAPTIVE_RECORDS = 200  # A guess, as the number of adaptive steps is not known ahead.
_MOST_DEFAULT_RECORDS = 1000  # Without output.record_every.
_RECORD_OVERHEAD_BYTES = 2000  # Python's objects around a record's numbers.
_RECORD_DOUBLES = 16  # For each node and species.
_HISTORY_COPIES = 2  # Rank 0 copies the history to write it.


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"


def bytes_per_rank(case: Case, expansion: Expansion, ranks: int = 1, groups: int = 1) -> float:
    """An estimate of the peak, for a case whose counts and dimension are settled."""
    count = sum(member.count for member in case.members)
    dimension = case.dimension
    modes = expansion.mode_count
    state_bytes = _DOUBLE_BYTES * modes * dimension * count
    states = _STATE_COPIES[case.time.method] * state_bytes / ranks
    per_particle = _GATHERED_BYTES[dimension] + _MESH_BYTES[dimension] * groups / ranks
    transforms = _SPARSE_MATRICES * _DOUBLE_BYTES * modes**2 * case.is_sparse
    return _PROCESS_BYTES + transforms + states + count * per_particle


def _recorded_steps(case: Case) -> float:
    steps = case.time.fixed_steps
    if not steps:
        return _ADAPTIVE_RECORDS
    if case.output.record_every:
        return steps / case.output.record_every
    return min(steps, _MOST_DEFAULT_RECORDS)


def history_bytes(case: Case, expansion: Expansion) -> float:
    """What rank 0 needs for the history."""
    records = _recorded_steps(case) + len(case.output.times)
    doubles = _RECORD_DOUBLES * expansion.node_count * len(case.members)
    return records * (_RECORD_OVERHEAD_BYTES + _HISTORY_COPIES * _DOUBLE_BYTES * doubles)


class Wishes(NamedTuple):
    """None leaves the choice open."""

    node_groups: int | str | None
    threads: int | None

    def keeping(self, layout: dict[str, int], ranks: int) -> "Wishes":
        """On as many ranks as before, the stored layout keeps a resumed run bit for bit."""
        if layout["ranks"] != ranks:
            return self
        return Wishes(
            self.node_groups or layout["node_groups"],
            self.threads or wanted_threads() or layout["threads"],
        )

    def as_layout(self, ranks: int) -> dict[str, int]:
        """For a run that has no layout yet. What is still open is 0."""
        groups = self.node_groups if isinstance(self.node_groups, int) else 0
        threads = self.threads or wanted_threads() or 0
        return {"ranks": ranks, "threads": threads, "node_groups": groups}


def fit_groups(
    case: Case, expansion: Expansion, wanted: int | str | None, ranks: int, on_one_host: int
) -> int:
    """The fastest number of node groups that fits in this host's memory."""
    history = history_bytes(case, expansion)
    for groups in group_choices(wanted or "auto", ranks, expansion.node_count):
        per_rank = bytes_per_rank(case, expansion, ranks, groups)
        needed = per_rank * on_one_host + history
        available = host_bytes(on_one_host)
        if per_rank + history > process_bytes():
            needed = per_rank + history
            available = process_bytes()
        if needed <= available:
            return groups
    raise InputError(
        f"particles.count: the job needs about {gigabytes(needed)} of memory on this host, which "
        f"has {gigabytes(available)}. Use fewer particles, lower orders or fewer records, or "
        "spread it over more hosts."
    )

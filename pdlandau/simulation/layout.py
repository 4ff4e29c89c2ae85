"""The node groups and threads of a job: as asked, else as the run had them, else the fastest."""

from typing import NamedTuple

from pdlandau.case.schema import Case
from pdlandau.chaos.expansion import Expansion
from pdlandau.parallel.launch import wanted_threads
from pdlandau.parallel.layout import group_choices
from pdlandau.simulation.resources import memory_shortage, require_memory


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
    choices = group_choices(wanted or "auto", ranks, expansion.node_count)
    require_memory(case, expansion, ranks, on_one_host, choices[-1])
    return next(
        groups
        for groups in choices
        if not memory_shortage(case, expansion, ranks, on_one_host, groups)
    )

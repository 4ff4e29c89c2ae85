"""Set a run up on its ranks, and carry it out."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba.core import event
from threadpoolctl import threadpool_limits

from pdlandau.case.reading import CaseSource, read_case
from pdlandau.case.schema import Case
from pdlandau.errors import InputError
from pdlandau.parallel.launch import fit_groups, fit_threads, start_ranks
from pdlandau.parallel.ranks import Outcome, Ranks
from pdlandau.parallel.stopwatch import Stopwatch
from pdlandau.preparation import prepare
from pdlandau.problem import Problem
from pdlandau.simulation.console import Silent
from pdlandau.simulation.loop import Simulation
from pdlandau.simulation.resources import require_memory
from pdlandau.simulation.restart import inherit_scheme, open_folder
from pdlandau.simulation.stopping import StopRequest
from pdlandau.storage.folder import Folder


@dataclass
class RunOptions:
    """How a case is run. Nothing here changes its results beyond round-off."""

    resume: bool = False
    overwrite: bool = False
    threads: int | None = None
    node_groups: int | str = 1
    stop: StopRequest = field(default_factory=StopRequest)
    console: Silent = field(default_factory=Silent)
    comm: Any = None


class _CompileTimer(event.Listener):
    def __init__(self, stopwatch: Stopwatch) -> None:
        self._stopwatch = stopwatch
        self._thread = threading.get_ident()

    def on_start(self, event: Any) -> None:
        if threading.get_ident() == self._thread:
            self._stopwatch.enter("compile")

    def on_end(self, event: Any) -> None:
        if threading.get_ident() == self._thread:
            self._stopwatch.leave()


@contextlib.contextmanager
def computing(stopwatch: Stopwatch) -> Iterator[None]:
    """One BLAS thread, timed compilation, and no warnings of overflow, which evaluations catch."""
    timer = event.install_listener("numba:compiler_lock", _CompileTimer(stopwatch))
    with threadpool_limits(1), np.errstate(all="ignore"), timer:
        yield


def describe_size(problem: Problem) -> str:
    expansion = problem.expansion
    species = f" of {len(problem.counts)} species" if len(problem.counts) > 1 else ""
    count = sum(member.count for member in problem.case.members)
    content = f"{count:,} particles" if count else "Maxwellians"
    return (
        f"{content}{species} in {problem.dimension}V, "
        f"{counted(expansion.mode_count, 'mode')} on {counted(expansion.node_count, 'node')}"
    )


def counted(number: int, noun: str) -> str:
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def _prepare(
    source: CaseSource, settings: Sequence[str], folder: Folder, ranks: Ranks, options: RunOptions
) -> Problem:
    def check_size(case: Case) -> None:
        groups = fit_groups(options.node_groups, ranks.size, case.node_count)
        require_memory(case, ranks.size, ranks.on_this_host, groups)

    if options.resume and options.overwrite:
        raise InputError("resume and overwrite: they contradict each other. Give one.")
    if options.threads is not None and options.threads < 1:
        raise InputError(f"threads: {options.threads} is out of range. Give 1 or more.")
    case = read_case(source, settings)
    if options.resume:
        inherit_scheme(case, folder)
    return prepare(case, check_size)


def _announce(problem: Problem, ranks: Ranks, asked_threads: int | None, console: Silent) -> None:
    """Say what runs on how many cores, and how it might use them better."""
    threads = counted(ranks.team.threads, "thread")
    if asked_threads and ranks.team.threads < asked_threads:
        console.warn(f"there are cores for only {threads} a rank, not {asked_threads}.")
    groups = f" in {ranks.groups} node groups" if ranks.groups > 1 else ""
    console.say(f"{describe_size(problem)}; {counted(ranks.size, 'rank')} × {threads}{groups}")
    if ranks.groups == 1 and fit_groups("auto", ranks.size, problem.expansion.node_count) > 1:
        console.say("(--node-groups auto would probably be faster)")


def _run_in_folder(problem: Problem, folder: Folder, ranks: Ranks, options: RunOptions) -> None:
    console = options.console if ranks.rank == 0 else Silent()
    stored = ranks.on_root(
        lambda: open_folder(problem, folder, options.resume, options.overwrite, console)
    )
    if stored and stored.progress.snapshot_times[-1] >= problem.case.time.end:
        console.say(f"{folder.path} is already finished, at t = {stored.progress.time:g}")
        return
    _announce(problem, ranks, options.threads, console)
    Simulation(problem, ranks, folder, stored, options.stop, console).run()


def simulate(
    source: CaseSource,
    path: str | os.PathLike[str],
    options: RunOptions,
    settings: Sequence[str],
    read: Callable[[], Outcome],
) -> Outcome:
    """Run on all ranks. Each gets what ``read`` gives on rank 0, while the folder is still ours."""
    ranks = start_ranks(options.comm)
    folder = Folder(path)
    with ranks.together(), options.stop.listening(), computing(ranks.stopwatch):
        problem = ranks.on_root(lambda: _prepare(source, settings, folder, ranks, options))
        groups = fit_groups(options.node_groups, ranks.size, problem.expansion.node_count)
        threads = fit_threads(options.threads, ranks)
        ranks.arrange(groups, threads)
        try:
            _run_in_folder(problem, folder, ranks, options)
            return ranks.on_root(read)
        finally:
            folder.release()

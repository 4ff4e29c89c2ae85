"""Set a run up on its ranks, and carry it out."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from pdlandau.case.reading import CaseSource, Settings, read_case
from pdlandau.case.rules import build_expansion
from pdlandau.case.schema import Case
from pdlandau.chaos.expansion import Expansion
from pdlandau.compiled.internals import watching_compiler
from pdlandau.errors import InputError
from pdlandau.parallel.launch import fit_threads, start_ranks
from pdlandau.parallel.ranks import Outcome, Ranks
from pdlandau.parallel.stopwatch import Stopwatch
from pdlandau.problem.preparation import prepare
from pdlandau.problem.problem import Problem
from pdlandau.problem.stages import refuse_own_folder
from pdlandau.simulation.choosing import Choosing
from pdlandau.simulation.console import Silent, announcing_compiler
from pdlandau.simulation.picking import Picking
from pdlandau.simulation.resources import Wishes, fit_groups
from pdlandau.simulation.restart import (
    open_folder,
    open_search,
    with_stored_clouds,
    with_stored_scheme,
)
from pdlandau.simulation.simulation import Simulation
from pdlandau.simulation.stopping import StopRequest
from pdlandau.storage.folder import Folder, lock_for_all


@dataclass
class RunOptions:
    """How a case is run. Nothing here changes its results beyond round-off."""

    resume: bool = False
    overwrite: bool = False
    threads: int | None = None
    node_groups: int | str | None = None
    stop: StopRequest = field(default_factory=StopRequest)
    console: Silent = field(default_factory=Silent)
    comm: Any = None


def _timing_compiler(stopwatch: Stopwatch) -> contextlib.AbstractContextManager[None]:
    own_thread = threading.get_ident()

    def on_start() -> None:
        if threading.get_ident() == own_thread:
            stopwatch.enter("compile")

    def on_end() -> None:
        if threading.get_ident() == own_thread:
            stopwatch.leave()

    return watching_compiler(on_start, on_end)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    """Finding the loaded libraries takes as long as a small run's steps."""
    return ThreadpoolController()


@contextlib.contextmanager
def computing(stopwatch: Stopwatch) -> Iterator[None]:
    """One BLAS thread, timed compilation, and no warnings of overflow, which evaluations catch."""
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"), _timing_compiler(stopwatch):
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


def _read(source: CaseSource, settings: Settings, folder: Folder, options: RunOptions) -> Case:
    if options.resume and options.overwrite:
        raise InputError("resume and overwrite: they contradict each other. Give one.")
    if options.threads is not None and options.threads < 1:
        raise InputError(f"threads: {options.threads} is out of range. Give 1 or more.")
    case = read_case(source, settings)
    refuse_own_folder(case, folder.path)
    return with_stored_scheme(case, folder) if options.resume else case


def _announce(problem: Problem, ranks: Ranks, asked_threads: int | None, console: Silent) -> None:
    """Say what runs on how many cores."""
    threads = counted(ranks.threads, "thread")
    if asked_threads and ranks.threads < asked_threads:
        console.warn(f"there are cores for only {threads} a rank, not {asked_threads}.")
    groups = f" in {ranks.groups} node groups" if ranks.groups > 1 else ""
    console.say(f"{describe_size(problem)}; {counted(ranks.size, 'rank')} × {threads}{groups}")


def _shortfall_notes(case: Case, node_count: int, error: float) -> list[str]:
    """The warning, if a sparse rule does not meet its tolerance."""
    chaos = case.chaos
    if error <= chaos.tolerance:
        return []
    reached = (
        f"the sparse rule reached an error of {error:.2g} standard deviations, not "
        f"chaos.tolerance = {chaos.tolerance:g}"
    )
    if node_count + len(case.uncertain) <= chaos.max_nodes:  # Any one mode could still be refined.
        return [f"chaos.tolerance: at the highest orders that it may take, {reached}. Raise that."]
    return [
        f"chaos.max_nodes: within {chaos.max_nodes:,} nodes {reached}. Raise either, or narrow "
        "the inputs."
    ]


def _run_in_folder(
    case: Case, folder: Folder, ranks: Ranks, options: RunOptions, console: Silent
) -> None:
    wishes = Wishes(options.node_groups, options.threads)

    def groups_for(case: Case, expansion: Expansion) -> int:
        return fit_groups(case, expansion, wishes.node_groups, ranks.size, ranks.on_this_host)

    problem = ranks.on_root(lambda: prepare(case, groups_for))
    lock_for_all(folder, ranks)
    stored = ranks.on_root(
        lambda: open_folder(problem, folder, options.resume, options.overwrite, console)
    )
    if stored and stored.progress.snapshot_times[-1] >= case.time.end:
        console.say(f"{folder.path} is already finished, at t = {stored.progress.time:g}")
        return
    if stored:
        wishes = wishes.keeping(stored.progress.layout, ranks.size)
    search = None
    if case.is_sparse and not stored:
        search = ranks.on_root(lambda: open_search(problem, folder, console))
    notes: list[str] = []
    if case.scheme.accuracy and case.time.end > 0 and not (stored or search):
        ranks.arrange(1, fit_threads(wishes.threads, ranks))
        picking = Picking(case, problem, groups_for, folder, ranks, options.stop, console)
        case, notes = picking.run(options.resume)
        problem = ranks.on_root(lambda: prepare(case, groups_for))
        problem.notes += notes
    if case.is_sparse:
        if stored:
            rule = ranks.on_root(stored.sparse_rule)
        else:
            for note in problem.notes:  # Before any time is spent on the pilots.
                console.warn(note)
            if search:
                wishes = wishes.keeping(search.layout, ranks.size)
            layout = wishes.as_layout(ranks.size)
            ranks.arrange(ranks.size, 1)  # A pilot's nodes are too small for threads.
            rule, error = Choosing(problem, folder, ranks, layout, options.stop, console).run(
                search
            )
            notes += _shortfall_notes(case, len(rule.nodes), error)
        problem = ranks.on_root(lambda: prepare(case, groups_for, build_expansion(case, rule)))
        problem.notes += notes

    if stored:
        problem = ranks.on_root(lambda: with_stored_clouds(problem, stored, folder))
    groups = ranks.on_root(lambda: groups_for(problem.case, problem.expansion))
    ranks.arrange(groups, fit_threads(wishes.threads, ranks))
    _announce(problem, ranks, options.threads, console)
    simulation = Simulation(problem, ranks, folder, stored, options.stop, console)
    if case.is_sparse:
        ranks.on_root(lambda: folder.search.unlink(missing_ok=True))
    ranks.on_root(lambda: folder.trials.unlink(missing_ok=True))
    simulation.run()


def simulate(
    source: CaseSource,
    path: str | os.PathLike[str],
    options: RunOptions,
    settings: Settings,
    read: Callable[[], Outcome],
) -> Outcome:
    """Run on all ranks. Each gets what ``read`` gives on rank 0, while the folder is still ours."""
    ranks = start_ranks(options.comm)
    folder = Folder(path)
    console = options.console if ranks.rank == 0 else Silent()
    with ranks.together(), options.stop.listening(), computing(ranks.stopwatch):
        case = ranks.on_root(lambda: _read(source, settings, folder, options))
        try:
            with announcing_compiler(console.say):
                _run_in_folder(case, folder, ranks, options, console)
            return ranks.on_root(read)
        finally:
            folder.release()

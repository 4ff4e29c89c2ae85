"""Decide, on rank 0, whether a run starts afresh or continues, and from which file."""

import contextlib
import dataclasses
import re
from typing import Any

import numpy as np

from pdlandau.case.reading import differences, from_toml
from pdlandau.case.schema import Case
from pdlandau.chaos.laws.normal import Lognormal
from pdlandau.errors import InputError, StorageError, another_folder, switch, worded
from pdlandau.keys.text import match_name
from pdlandau.problem.problem import Problem
from pdlandau.problem.stages import StoredSpecies
from pdlandau.simulation.console import Silent
from pdlandau.storage.folder import Folder
from pdlandau.storage.reader import StoredState
from pdlandau.storage.search import StoredSearch, read_search

_MAY_CHANGE = re.compile(r"title|time\.end|output\..*|(.*\.)?(initial|source(\[\d+])?)\.path")
_SAME_WEIGHT = 1e-9  # Another processor may round the weights differently.


def _stored_case(folder: Folder) -> Case | None:
    """From the first file that can be read. Damage is reported when the folder is opened."""
    for path in folder.states():
        with contextlib.suppress(StorageError):
            return from_toml(StoredState(path).case_text)
    if folder.search.exists():
        with contextlib.suppress(StorageError):
            return from_toml(read_search(folder.search).case_text)
    return None


def with_stored_scheme(given: Case, folder: Folder) -> Case:
    """A run goes on with the scheme, the bases and the picked counts that it began with."""
    began = _stored_case(folder)
    if began is None:
        return given
    case = given.model_copy(deep=True)
    if not began.has_following_blobs:
        case.scheme.blobs = case.scheme.blobs or "fixed"
        for member, earlier in zip(case.members, began.members, strict=False):
            if member.has_particles and case.scheme.blobs == "fixed":
                member.mesh.epsilon = case.epsilon(member) or earlier.mesh.epsilon
    case.scheme.score_degree = case.scheme.score_degree or began.scheme.score_degree
    if case.plasma and began.plasma:
        case.plasma.screening = case.plasma.screening or began.plasma.screening
    if began.scheme.accuracy:
        case.time.tolerance = case.time.tolerance or began.time.tolerance
        for member, earlier in zip(case.particle_members, began.particle_members, strict=False):
            member.particles.count = member.count or earlier.count
    for name, law in case.uncertain.items():
        old = began.uncertain.get(match_name(name, began.uncertain) or "")
        is_free = "variable" not in law.model_fields_set
        if isinstance(law, Lognormal) and isinstance(old, Lognormal) and is_free:
            law.variable = old.variable
    return case


def _remedy() -> str:
    overwrite = worded("`run --overwrite`", "overwrite=True")
    return f"Restore it, or start again in another folder, or with {overwrite}."


def _shown(value: Any) -> str:
    return "not set" if value is None else repr(value)


def _require_same_physics(
    problem: Problem, case_text: str, digests: list[str], folder: Folder
) -> None:
    for member, old, new in zip(problem.case.members, digests, problem.digests, strict=False):
        if old and new and old != new:
            files = (f"{name}.path" for name, each in member.data.items() if hasattr(each, "path"))
            key = next(files, next(iter(member.data)))
            raise InputError(
                f"{member.prefix}{key}: the particles in it differ from those of the run in "
                f"{folder.path}. {_remedy()}"
            )
    began = from_toml(case_text)
    began.scheme.blobs = "following" if began.has_following_blobs else "fixed"
    for name, signal in problem.case.signals.items():  # A later end may need a longer trace.
        if name in began.signals and signal.continues(began.signals[name]):
            began.signals[name] = signal
    for key, old, new in differences(began, problem.case):
        if not _MAY_CHANGE.fullmatch(key):
            raise InputError(
                f"{key}: it is {_shown(new)}, but {_shown(old)} in the run in {folder.path}, "
                f"which cannot resume so. {_remedy()}"
            )


def _require_same_run(problem: Problem, stored: StoredState, folder: Folder) -> None:
    _require_same_physics(problem, stored.case_text, stored.progress.particle_digests, folder)
    if stored.progress.counts != problem.counts:
        raise InputError(
            f"particles.count: the run in {folder.path} has {stored.progress.counts} particles, "
            f"not {problem.counts}. {_remedy()}"
        )


def with_stored_clouds(problem: Problem, stored: StoredState, folder: Folder) -> Problem:
    """A run keeps its particles' weights and blobs, though a later release would place others."""
    clouds = stored.clouds()
    if any(problem.case.changing_densities):  # The state has the present fractions.
        clouds = dataclasses.replace(clouds, fractions=problem.clouds.fractions)
    if np.allclose(clouds.weights, problem.clouds.weights, rtol=_SAME_WEIGHT, atol=0):
        return dataclasses.replace(problem, clouds=clouds)
    earliest = stored
    with contextlib.suppress(StorageError):
        first = StoredState(folder.snapshot(0))
        first.verify()
        earliest = first
    by_species = (StoredSpecies(earliest, problem.case, k) for k in range(len(problem.counts)))
    groups = [group for species in by_species for group in species.groups(problem.sites)]
    return dataclasses.replace(
        problem, clouds=clouds, groups=groups, weights=stored.read("weights")
    )


def _repair_last_snapshot(stored: StoredState, folder: Folder) -> None:
    """A checkpoint taken at a snapshot's time can stand in for that snapshot."""
    times = stored.progress.snapshot_times
    if stored.path == folder.checkpoint and times[-1] == stored.progress.time:
        snapshot = folder.snapshot(len(times) - 1)
        try:
            StoredState(snapshot).verify()
        except StorageError:
            folder.copy(stored.path, snapshot)


def open_folder(
    problem: Problem, folder: Folder, resume: bool, overwrite: bool, console: Silent
) -> StoredState | None:
    """The state to continue from, if any, in a folder that has been locked."""
    if overwrite:
        folder.clear()
    if not resume and (folder.states() or folder.search.exists()):
        raise InputError(
            f"{folder.path}: it already holds a run. Use {switch('resume')}, "
            f"{switch('overwrite')}, or {another_folder()}."
        )
    if not folder.states():
        return None
    stored = folder.newest_state(console.warn, verify=True)
    _require_same_run(problem, stored, folder)
    _repair_last_snapshot(stored, folder)
    progress = stored.progress
    end = problem.case.time.end
    if end < progress.time and end not in progress.snapshot_times:
        raise InputError(
            f"time.end: the run in {folder.path} is already at t = {progress.time:g}, past "
            f"{end:g}. Give a later end."
        )
    missed = [
        t
        for t in problem.case.snapshot_times
        if t <= progress.time and t not in progress.snapshot_times and t != end
    ]
    if missed:
        console.warn(
            f"output.times: the run is already past {missed[0]:g}, so it has no snapshot there."
        )
    return stored


def open_search(problem: Problem, folder: Folder, console: Silent) -> StoredSearch | None:
    """The search for modes to go on with, if it is whole, and was for these times."""
    if not folder.search.exists():
        return None
    try:
        stored = read_search(folder.search)
    except StorageError as error:
        console.warn(f"{error} It is passed over.")
        return None
    _require_same_physics(problem, stored.case_text, stored.digests, folder)
    has_same_times = from_toml(stored.case_text).snapshot_times == problem.case.snapshot_times
    return stored if has_same_times else None

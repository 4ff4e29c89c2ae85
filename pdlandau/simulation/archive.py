"""Save a running simulation: its snapshots, its checkpoint and its timings."""

import copy
import functools
import itertools
import platform
import secrets
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.reading import to_toml
from pdlandau.case.rules import own_law_arrays
from pdlandau.case.schema import Case
from pdlandau.parallel.memory import peak_bytes
from pdlandau.stepping.system import Point
from pdlandau.storage.folder import Folder
from pdlandau.storage.format import (
    COEFFICIENTS,
    NODE_VELOCITIES,
    TALLIES,
    Companion,
    Progress,
    attributes,
    run_arrays,
)
from pdlandau.storage.writer import Contents, Writer
from pdlandau.system.history import History
from pdlandau.system.state import StateSpace

PHASES = (
    "compile",
    "set-up",
    "picking counts",
    "choosing modes",
    "score",
    "pair sum",
    "sorting",
    "communication",
    "waiting",
    "output",
    "error estimate",
    "other",
)
_PACKAGES = ("pdlandau", "numpy", "numba", "h5py", "mpi4py")


@functools.cache
def versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in _PACKAGES}
    return {"python": platform.python_version(), **packages}


class Archive:
    def __init__(
        self,
        folder: Folder,
        case: Case,
        weights: Floats,
        space: StateSpace,
        history: History,
        progress: Progress,
        warn: Callable[[str], None],
    ) -> None:
        self._folder = folder
        self._case_text = to_toml(case)
        self._laws = own_law_arrays(case, space.expansion)
        self._end = case.time.end
        self._weights = weights
        self._space = space
        self._history = history
        self._progress = progress
        self.companion: Companion | None = None  # On rank 0, once the run has ended.
        self._earlier_timings = copy.deepcopy(progress.timings)
        ranks = space.ranks
        self._writer = Writer(ranks, warn)
        self._file_numbers = itertools.count(ranks.on_root(lambda: secrets.randbits(127)))
        progress.layout = {
            "ranks": ranks.size,
            "threads": ranks.threads,
            "node_groups": ranks.groups,
        }
        progress.versions = versions() if ranks.rank == 0 else {}

    def _update_usage(self) -> None:
        ranks = self._space.ranks
        ranks.stopwatch.charge()
        own_seconds = [ranks.stopwatch.seconds[phase] for phase in PHASES]
        usage = ranks.from_all(np.array([*own_seconds, peak_bytes()]))  # (ranks, phases + 1)
        *seconds, peaks = usage.T
        self._progress.peak_bytes = max(self._progress.peak_bytes, float(peaks.sum()))
        for phase, column in zip(PHASES, seconds, strict=True):
            latest = [column.min(), column.mean(), column.max()]
            earlier = self._earlier_timings.get(phase, [0.0] * len(latest))
            self._progress.timings[phase] = np.add(earlier, latest).tolist()

    def _arrays(self, state: Floats) -> dict[str, Any]:
        """All that rank 0 writes alone."""
        space = self._space
        arrays = space.expansion.stored_arrays() | self._laws
        clouds = space.clouds_at(state)
        arrays["weights"] = self._weights
        if space.has_changing_densities:
            means = space.expansion.interpolate(clouds.fractions, space.expansion.means)[0]
            arrays["weights"] = clouds.species_weights(means)
        arrays[TALLIES] = space.tallies(state)
        arrays |= run_arrays(self._history.arrays(), clouds)
        return arrays | (self.companion.arrays() if self.companion else {})

    def _save(self, point: Point, final: Path) -> None:
        space = self._space
        with space.ranks.stopwatch.phase("output"):
            self._update_usage()
            particles = {COEFFICIENTS: space.coefficients(point.state)}
            if space.expansion.is_collocation and space.expansion.node_count > 1:
                particles[NODE_VELOCITIES] = space.particles(point.state)
            header = functools.partial(attributes, self._case_text, self._progress)
            arrays = functools.partial(self._arrays, point.state)
            partial = self._folder.new_partial(next(self._file_numbers))
            self._writer.write(partial, Contents(particles, space.count, arrays, header))
            space.ranks.on_root(lambda: self._folder.publish(partial, final))

    def save_snapshot(self, point: Point) -> None:
        self._progress.snapshot_times.append(point.time)
        path = self._folder.snapshot(len(self._progress.snapshot_times) - 1)
        self._save(point, path)
        if point.time == self._end:
            self._space.ranks.on_root(lambda: self._folder.copy(path, self._folder.checkpoint))

    def save_checkpoint(self, point: Point) -> None:
        self._save(point, self._folder.checkpoint)

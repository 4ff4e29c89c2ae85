"""Read one snapshot or checkpoint. Reading takes no lock and needs no MPI."""

import contextlib
import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.sparse import SparseRule
from pdlandau.collision.clouds import Clouds
from pdlandau.errors import InputError, PdlandauError, StorageError
from pdlandau.initial.files.heaps import HeapCheckingReader
from pdlandau.storage import migration
from pdlandau.storage.format import (
    COEFFICIENTS,
    COMPANION,
    DENSITY,
    FORMAT_VERSION,
    NODE_VELOCITIES,
    TALLIES,
    Companion,
    Progress,
    checksum,
    digest_of,
    digest_of_dataset,
)

_OPEN = "quadrature/open"
_TEXTS = ("case", "progress", "digests")  # Version 1 lacks the last.


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        # Through a Python file, HDF5 neither locks it nor shares it with the caller's own handles.
        with HeapCheckingReader(io.FileIO(path)) as stream, h5py.File(stream, "r") as file:
            yield file
    except PdlandauError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        raise StorageError(f"{path} is damaged or unreadable ({error}).") from None


def is_foreign(path: Path) -> bool:
    """Whether another program wrote this HDF5 file. One that does not open may be ours, damaged."""
    with contextlib.suppress(StorageError), _opened(path) as file:
        return "format_version" not in file.attrs or "case" not in file.attrs
    return False


class StoredState:
    """A file's case and progress, read at once, and its arrays, read on demand.

    No array is given out before it has been checked, whole.
    """

    def __init__(self, path: Path, with_history: bool = False) -> None:
        self.path = path
        with _opened(path) as file:
            self.version = version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path}: its format version is {version}, newer than the {FORMAT_VERSION} "
                    "that this pdlandau reads. Upgrade pdlandau."
                )
            texts = [file.attrs[name] for name in _TEXTS[: 2 if version == 1 else None]]
            if file.attrs["checksum"] != checksum(*texts):
                raise ValueError("the checksum of its case does not match")
            self.case_text: str = texts[0]
            self.progress = Progress.from_json(texts[1])
            self._digests: dict[str, str] = json.loads(texts[2]) if version > 1 else {}
            self._checked: set[str] = set()
            # A run in progress replaces its checkpoint, so these must come from the same opening.
            self.history = self._group(file, "history") if with_history else {}
            if with_history and version == 1:
                self.history = migration.history_from_version_1(self.history)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the history: it can be large, and of the ranks only the first needs it."""
        return vars(self) | {"history": {}}

    def _check(self, file: Any, name: str, values: Any = None) -> None:
        """``values`` are the whole dataset, if it has been read already."""
        if name in self._checked:
            return
        if self.version == 1:
            if name in (COEFFICIENTS, NODE_VELOCITIES):
                migration.check_particles(file, self.case_text, self.progress, name)
            elif not self._checked:
                migration.check_tables(file, self.progress)
        else:
            found = digest_of_dataset(file[name]) if values is None else digest_of(values)
            if found != self._digests[name]:
                raise ValueError(f"the digest of its {name} does not match")
        self._checked.add(name)

    def _whole(self, file: Any, name: str) -> Any:
        dataset = h5py.h5d.open(file.id, name.encode())  # The high level takes three times as long.
        values = np.empty(dataset.shape, dataset.dtype)
        if values.size:
            dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
        self._check(file, name, values)
        return values

    def _group(self, file: Any, group: str) -> dict[str, Any]:
        prefix = f"{group}/"
        listed = [name.removeprefix(prefix) for name in self._digests if name.startswith(prefix)]
        return {name: self._whole(file, prefix + name) for name in listed or file[group]}

    def verify(self) -> None:
        with _opened(self.path) as file:
            for name in self._digests or ["weights", COEFFICIENTS, NODE_VELOCITIES]:
                if name != NODE_VELOCITIES or name in file:
                    self._check(file, name)

    def verify_tables(self) -> None:
        """What holds for the whole run: all but the particles, the history and the companion."""
        with _opened(self.path) as file:
            for name in self._digests or ["weights"]:
                if not name.startswith((COEFFICIENTS, NODE_VELOCITIES, "history/", COMPANION)):
                    self._whole(file, name)

    def has(self, name: str) -> bool:
        """Whether it lists this array. Version 1 lists none."""
        return name in self._digests

    def read(self, name: str, index: Any = ()) -> Floats:
        with _opened(self.path) as file:
            self._check(file, name)
            return np.asarray(file[name][index])

    def clouds(self) -> Clouds:
        with _opened(self.path) as file:
            if self.version == 1:
                weights = self._whole(file, "weights")
                nodes = len(file["quadrature/weights"])
                return Clouds.of_species(self.progress.counts, weights, nodes)
            arrays = self._group(file, "clouds")
        if self.version == 2:  # No score was corrected beyond degree 1.
            arrays["degrees"] = np.ones_like(arrays["counts"])
        return Clouds(**arrays)

    def companion(self) -> Companion:
        with _opened(self.path) as file:
            return Companion(
                history=self._group(file, f"{COMPANION}history"),
                clouds=Clouds(**self._group(file, f"{COMPANION}clouds")),
                velocities=self._whole(file, f"{COMPANION}velocities"),
                fractions=self._whole(file, f"{COMPANION}fractions"),
            )

    def sparse_rule(self) -> SparseRule | None:
        if _OPEN not in self._digests:
            return None
        with _opened(self.path) as file:
            multi_index, nodes, is_open = (
                self._whole(file, name) for name in ("multi_index", "quadrature/nodes", _OPEN)
            )
        return SparseRule(multi_index, nodes, is_open.astype(bool))

    def tallies(self) -> Floats:
        with _opened(self.path) as file:
            if self.version == 1:
                return migration.tallies_from_version_1(file)
            return self._whole(file, TALLIES)

    def densities(self) -> Floats:
        """By node and cloud, in a run in which they change."""
        return self.tallies()[DENSITY, ..., 0]

    def particles(self, start: int, stop: int) -> Floats:
        """Some particles, as the solver holds them: (rows, d, stop − start)."""
        with _opened(self.path) as file:
            name = NODE_VELOCITIES if NODE_VELOCITIES in file else COEFFICIENTS
            self._check(file, name)
            return np.ascontiguousarray(file[name][:, start:stop].transpose(0, 2, 1))

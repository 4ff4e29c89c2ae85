"""Read one snapshot or checkpoint. Reading takes no lock and needs no MPI."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.sparse import SparseRule
from pdlandau.clouds import Clouds
from pdlandau.errors import InputError, PdlandauError, StorageError
from pdlandau.storage import migration
from pdlandau.storage.format import (
    COEFFICIENTS,
    FORMAT_VERSION,
    LEDGER,
    NODE_VELOCITIES,
    Progress,
    checksum,
)

_DATASETS = (COEFFICIENTS, "weights", "multi_index", "history/time")


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        # Through a Python file, HDF5 neither locks it nor shares it with the caller's own handles.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            yield file
    except PdlandauError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        raise StorageError(f"{path} is damaged or unreadable ({error}).") from None


def _arrays(group: Any) -> dict[str, Any]:
    return {name: dataset[()] for name, dataset in group.items()}


def _datasets(group: Any) -> Iterator[Any]:
    for name in group:
        entry = group[name]
        yield from _datasets(entry) if isinstance(entry, h5py.Group) else [entry]


def is_foreign(path: Path) -> bool:
    """Whether another program wrote this HDF5 file. One that does not open may be ours, damaged."""
    with contextlib.suppress(StorageError), _opened(path) as file:
        return "format_version" not in file.attrs or "case" not in file.attrs
    return False


class StoredState:
    """A file's case and progress, read at once, and its arrays, read on demand."""

    def __init__(self, path: Path, with_history: bool = False) -> None:
        self.path = path
        with _opened(path) as file:
            self.version = version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path}: its format version is {version}, newer than the {FORMAT_VERSION} "
                    "that this pdlandau reads. Upgrade pdlandau."
                )
            self.case_text: str = file.attrs["case"]
            if file.attrs["checksum"] != checksum(self.case_text, file.attrs["progress"]):
                raise ValueError("the checksum of its case does not match")
            self.progress = Progress.from_json(file.attrs["progress"])
            # A run in progress replaces its checkpoint, so these must come from the same opening.
            self.history = _arrays(file["history"]) if with_history else {}
            if with_history and version == 1:
                self.history = migration.history_from_version_1(self.history)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the history: it can be large, and of the ranks only the first needs it."""
        return vars(self) | {"history": {}}

    def verify(self) -> None:
        """Read everything, which checks every checksum."""
        with _opened(self.path) as file:
            for name in _DATASETS:
                file[name]
            for dataset in _datasets(file):
                for chunk in dataset.iter_chunks() if dataset.chunks else [()]:
                    dataset[chunk]

    def read(self, name: str, index: Any = ()) -> Floats:
        with _opened(self.path) as file:
            return np.asarray(file[name][index])

    def clouds(self) -> Clouds:
        with _opened(self.path) as file:
            if self.version == 1:
                return migration.clouds_from_version_1(file, self.progress.counts)
            return Clouds(**_arrays(file["clouds"]))

    def sparse_rule(self) -> SparseRule | None:
        with _opened(self.path) as file:
            return SparseRule.from_stored(file) if "open" in file["quadrature"] else None

    def ledger(self) -> Floats:
        with _opened(self.path) as file:
            return migration.ledger_from_version_1(file) if self.version == 1 else file[LEDGER][()]

    def particles(self, start: int, stop: int) -> Floats:
        """Some particles, as the solver holds them: (rows, d, stop − start)."""
        with _opened(self.path) as file:
            dataset = file[NODE_VELOCITIES if NODE_VELOCITIES in file else COEFFICIENTS]
            return np.ascontiguousarray(dataset[:, start:stop].transpose(0, 2, 1))

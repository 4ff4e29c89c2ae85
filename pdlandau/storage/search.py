"""The checkpoint of a sparse rule's search for its modes. It goes once the run has a snapshot."""

import dataclasses
import json
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.chaos.selection import Search
from pdlandau.errors import StorageError
from pdlandau.storage.writer import failure


@dataclass
class StoredSearch:
    case_text: str
    digests: list[str]
    search: Search
    steps: Floats  # (steps, 2): the time at which each of the pilot's steps ends, and its stages.
    seconds: float
    layout: dict[str, int]  # As in ``Progress``.


def write_search(path: Path, stored: StoredSearch) -> None:
    """As an .npz, whose members have checksums."""
    arrays = vars(stored) | vars(stored.search)
    del arrays["search"]
    arrays["layout"] = json.dumps(stored.layout)
    try:
        with path.open("wb") as stream:
            np.savez(stream, **arrays)
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        path.unlink(missing_ok=True)
        raise failure(path, error) from None


def read_search(path: Path) -> StoredSearch:
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return StoredSearch(
                case_text=str(arrays["case_text"]),
                digests=arrays["digests"].tolist(),
                search=Search(*(arrays[each.name] for each in dataclasses.fields(Search))),
                steps=arrays["steps"],
                seconds=float(arrays["seconds"]),
                layout=json.loads(str(arrays["layout"])),
            )
    except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise StorageError(f"{path} is damaged or unreadable ({error}).") from None

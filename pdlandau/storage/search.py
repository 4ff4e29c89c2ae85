"""The checkpoint of a sparse rule's search for its modes. It goes once the run has a snapshot."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path

from pdlandau.arrays import Floats
from pdlandau.chaos.selection import Search
from pdlandau.errors import StorageError
from pdlandau.storage.npz import read_npz, write_npz


@dataclass
class StoredSearch:
    case_text: str
    digests: list[str]
    search: Search
    steps: Floats  # A row for each of the pilot's steps: its end, its stages, its cohorts' choices.
    seconds: float
    layout: dict[str, int]  # As in ``Progress``.


def write_search(path: Path, stored: StoredSearch) -> None:
    arrays = vars(stored) | vars(stored.search)
    del arrays["search"]
    arrays["layout"] = json.dumps(stored.layout)
    write_npz(path, arrays)


def read_search(path: Path) -> StoredSearch:
    arrays = read_npz(path)
    try:
        return StoredSearch(
            case_text=str(arrays["case_text"]),
            digests=arrays["digests"].tolist(),
            search=Search(*(arrays[each.name] for each in dataclasses.fields(Search))),
            steps=arrays["steps"],
            seconds=float(arrays["seconds"]),
            layout=json.loads(str(arrays["layout"])),
        )
    except (KeyError, ValueError) as error:
        raise StorageError(f"{path} is damaged or unreadable ({error}).") from None

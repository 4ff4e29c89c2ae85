"""The checkpoint of the trials that pick a run's counts. It goes once the run has a snapshot."""

import contextlib
from pathlib import Path

from pdlandau.arrays import Floats
from pdlandau.errors import StorageError
from pdlandau.storage.npz import read_npz, write_npz

Arrays = dict[str, Floats]


def write_trials(path: Path, trials: dict[str, Arrays]) -> None:
    flat = {f"{name}/{key}": each for name, trial in trials.items() for key, each in trial.items()}
    write_npz(path, flat)


def read_trials(path: Path) -> dict[str, Arrays]:
    """None of them if the file is missing or damaged, as they can be solved again."""
    trials: dict[str, Arrays] = {}
    with contextlib.suppress(StorageError):
        for member, values in read_npz(path).items():
            name, _, key = member.partition("/")
            trials.setdefault(name, {})[key] = values
    return trials

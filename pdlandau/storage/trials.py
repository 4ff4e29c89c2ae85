"""The checkpoint of the trials that pick a run's counts. It goes once the run has a snapshot."""

from pathlib import Path
from typing import Any

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.storage.writer import failure

Arrays = dict[str, Floats]


def write_trials(path: Path, trials: dict[str, Arrays]) -> None:
    """As an .npz, whose members have checksums."""
    flat: dict[str, Any] = {
        f"{name}/{key}": each for name, trial in trials.items() for key, each in trial.items()
    }
    try:
        with path.open("wb") as stream:
            np.savez(stream, **flat)
    except OSError as error:
        path.unlink(missing_ok=True)
        raise failure(path, error) from None


def read_trials(path: Path) -> dict[str, Arrays]:
    """None of them if the file is missing or damaged, as they can be solved again."""
    trials: dict[str, Arrays] = {}
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            for member, values in arrays.items():
                name, key = member.split("/")
                trials.setdefault(name, {})[key] = values
    except Exception:  # A damaged archive raises errors of many kinds.
        return {}
    return trials

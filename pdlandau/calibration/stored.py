"""The measurements of `pdlandau calibrate`, kept so that later reports repeat the calibration."""

import json
from collections.abc import Callable
from pathlib import Path

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.calibration.posterior import Posterior

_FILE = "calibration.json"


def keep(posterior: Posterior, run: AnalysedRun, folder: Path) -> None:
    rows = [each.as_row() for each in posterior.measurements]
    record = {"run_id": run.progress.run_id, "seed": posterior.seed, "measurements": rows}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _FILE).write_text(json.dumps(record, indent=1), "utf-8")


def kept(run: AnalysedRun, folder: Path, warn: Callable[[str], None]) -> Posterior | None:
    """From ``folder``, or else from the run's own. A record of another run does not count."""
    for path in dict.fromkeys(each.absolute() / _FILE for each in (folder, run.folder)):
        try:
            record = json.loads(path.read_text("utf-8"))
            if record["run_id"] == run.progress.run_id:
                return Posterior(run, record["measurements"], record["seed"])
        except (FileNotFoundError, NotADirectoryError):
            continue
        except (ValueError, KeyError, TypeError) as error:
            warn(f"{path}: it cannot be used ({error}). Run `pdlandau calibrate` again.")
    return None

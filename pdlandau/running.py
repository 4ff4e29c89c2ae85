"""Run a case, and open what it wrote. The simulation itself knows nothing of the analysis."""

import os

from pdlandau.case.reading import CaseSource, Settings
from pdlandau.result import Result
from pdlandau.simulation.driver import RunOptions, simulate


def run_case(
    source: CaseSource,
    path: str | os.PathLike[str],
    options: RunOptions,
    settings: Settings = (),
) -> Result:
    """Run on all ranks of the communicator, each of which gets the result."""
    # Any damage was reported when the run opened the folder.
    return simulate(source, path, options, settings, lambda: Result(path, warn=lambda _: None))

"""Run a case, and open what it wrote. The simulation itself knows nothing of the analysis."""

import os
from collections.abc import Sequence

from pdlandau.analysis.result import Result
from pdlandau.case.reading import CaseSource
from pdlandau.simulation.driver import RunOptions, simulate


def run_case(
    source: CaseSource,
    path: str | os.PathLike[str],
    options: RunOptions,
    settings: Sequence[str] = (),
) -> Result:
    """Run on all ranks of the communicator, each of which gets the result."""
    # Any damage was reported when the run opened the folder.
    return simulate(source, path, options, settings, lambda: Result(path, warn=lambda _: None))

import itertools
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Tests start more ranks than there are cores, so MPICH must sleep, not spin, while it waits.
os.environ["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"
os.environ["MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT"] = "200"

import pytest
from hypothesis import settings

import pdlandau

settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def run(tmp_path):
    """Run a case in this process, in a new folder each time."""
    numbers = itertools.count()
    return lambda case, **options: pdlandau.run(case, tmp_path / f"run{next(numbers)}", **options)

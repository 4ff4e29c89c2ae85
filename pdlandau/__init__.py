"""A particle solver for the homogeneous Landau equation with uncertainty."""

import importlib
from typing import TYPE_CHECKING, Any

from pdlandau.errors import (
    BreakdownError,
    InputError,
    PdlandauError,
    PdlandauWarning,
    StoppedEarly,
    StorageError,
)

if TYPE_CHECKING:
    from pdlandau.api import Result, load, run
    from pdlandau.calibration.posterior import Posterior
    from pdlandau.chaos.statistic import Statistic
    from pdlandau.collision.serial import velocity_field

__version__ = "0.3.0"
__all__ = [
    "BreakdownError",
    "InputError",
    "PdlandauError",
    "PdlandauWarning",
    "Posterior",
    "Result",
    "Statistic",
    "StoppedEarly",
    "StorageError",
    "load",
    "run",
    "velocity_field",
]

# Imported on first use, so that the command line can set up threads and signals before NumPy loads.
_HOMES = {
    "Posterior": "calibration.posterior",
    "Result": "api",
    "Statistic": "chaos.statistic",
    "load": "api",
    "run": "api",
    "velocity_field": "collision.serial",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pdlandau' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pdlandau.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""Draw the figure of time-stepping.md: each method's error against its cost."""

import tempfile
from pathlib import Path

import numpy as np

import pdlandau
from pdlandau.report.drawing import finish, panels, save

CASE = {
    "collision": {"gamma": 0, "strength": 0.5},
    "initial": {"kind": "gaussian", "temperature": [0.75, 0.5]},
    "particles": {"count": 3600},
    "scheme": {"blobs": "fixed"},  # All three methods then solve the same equations.
}
METHODS = {
    "adaptive": ("tolerance", [1e-3, 1e-4, 1e-5, 1e-6, 1e-7]),
    "midpoint": ("step", [0.1, 0.05, 0.025, 0.0125]),
    "euler": ("step", [2e-3, 1e-3, 5e-4, 2.5e-4]),
}


def temperatures_and_cost(**time: object) -> tuple[np.ndarray, int]:
    with tempfile.TemporaryDirectory() as folder:
        result = pdlandau.run(CASE | {"time": {"end": 0.5, **time}}, folder)
        return result.statistic("temperature", 0.5).mean, result.evaluations


reference, _ = temperatures_and_cost(tolerance=1e-9)
figure, ((axes,),) = panels(1, 1)
figure.set_size_inches(5.5, 4)
for method, (key, values) in METHODS.items():
    ends, costs = zip(
        *(temperatures_and_cost(method=method, **{key: value}) for value in values), strict=True
    )
    errors = np.abs(np.array(ends) - reference).max(axis=1)
    print(method, *(f"{cost}: {error:.1e}" for cost, error in zip(costs, errors, strict=True)))
    axes.loglog(costs, errors, "o-", label=f"{method}, {key} {values[0]:g} to {values[-1]:g}")
finish(axes, "evaluations", "error of the temperatures at t = 0.5")
save(figure, Path(__file__).parent.parent / "figures" / "time_stepping.png")

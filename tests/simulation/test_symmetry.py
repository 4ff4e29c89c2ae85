"""A run that uses its case's symmetry is the run that does not."""

import numpy as np
import pytest
from plasmas import posed, species
from support import UNIFORM

pytestmark = pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning")
COUNT = 250


def deuterium(temperature=(2e3, 2e3, 1e3), count=COUNT, **initial):
    return species("D+", list(temperature), 1e20, count=count, **initial)


def exact_steps(case):
    """Without the step control, which would amplify round-off."""
    steps = {"method": "euler", "step": 2e-5, "end": 1e-4}
    return case | {"time": steps, "scheme": {"tolerance": 0}}


def case_of(field=None, **tables):
    return exact_steps(posed(1, field=field, **tables))


TRITIUM = species("T+", 3e3, 5e19, count=COUNT)
BEAMS = {
    "kind": "mixture",
    "density": 1e20,
    "components": [
        {"fraction": 0.7, "temperature": 1e3},
        {"fraction": 0.3, "temperature": 5e2, "mean": [0, 0, 4e5]},
    ],
}
# Each with the order of its group, as the case's geometry gives it.
CASES = {
    "one species": (case_of(D=deuterium()), 16),
    "two species": (case_of(D=deuterium(), T=TRITIUM), 16),
    "a field": (case_of([0, 0, 50], D=deuterium(), T=TRITIUM), 8),
    "two beams": (case_of(D=deuterium() | {"initial": BEAMS}), 8),
    "a shell": (case_of(a=species("alpha", 1e4, 1e20, count=COUNT, kind="shell", energy=1e5)), 8),
    "three temperatures": (case_of(D=deuterium([2e3, 1.5e3, 1e3])), 8),
    "a flowing bath": (
        case_of(D=deuterium(), T=species("T+", 1e3, 1e20, "fixed", mean=[1e5, 0, 0])),
        4,
    ),
    "slightly unequal temperatures": (case_of(D=deuterium([2e3, 2e3 + 1e-4, 1e3])), 8),
    "a slight flow": (case_of(D=deuterium(mean=[1e-2, 0, 0]), T=TRITIUM), 4),
    "a slightly tilted field": (case_of([1e-7, 0, 50], D=deuterium(), T=TRITIUM), 2),
    "a flow that is 0 only on average": (
        case_of(D=deuterium(mean=["z - 0.5", 0, 0]), T=TRITIUM)
        | {"uncertain": {"z": UNIFORM | {"order": 2}}},
        4,
    ),
    "a flow along a diagonal": (case_of(D=deuterium(mean=[2e5, 2e5, 0]), T=TRITIUM), 2),
    "a skew flow": (case_of(D=deuterium(mean=[1, 2, 3]), T=TRITIUM), 1),
}


@pytest.mark.parametrize("name", CASES)
def test_the_symmetry_is_found_and_changes_nothing(name, run):
    case, order = CASES[name]
    fast = run(case)
    general = run(case | {"scheme": {"tolerance": 0, "symmetry": False}})
    assert "symmetry" not in general.progress.method
    assert fast.progress.method.partition("a symmetry of order ")[2] == f"{order}" * (order > 1)
    moved = general.coefficients(1e-4) - general.coefficients(0)
    np.testing.assert_allclose(
        fast.coefficients(1e-4), general.coefficients(1e-4), rtol=0, atol=1e-9 * abs(moved).max()
    )
    for each in ("entropy", "dissipation"):
        np.testing.assert_allclose(fast.history(each).mean, general.history(each).mean, rtol=1e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {"time": {"method": "midpoint", "step": 1e-4, "end": 1e-4}},
        {"scheme": {"summation": "mesh", "tolerance": 1e-6}},
        {"scheme": {"regularization": "symmetric"}},
    ],
    ids=["midpoint", "mesh", "symmetric score"],
)
def test_every_method_may_use_it(changes, run):
    case = CASES["two species"][0] | changes
    fast = run(case)
    general = run(case | {"scheme": case["scheme"] | {"symmetry": False}})
    assert "symmetry of order 16" in fast.progress.method
    found, expected = (
        np.diff(each.history("temperature", "D").mean, axis=0) for each in (fast, general)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-4)

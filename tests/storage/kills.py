"""Small cases that between them have every kind of state that a run must carry over a kill."""

from plasmas import conduction, posed, species
from support import UNIFORM, euler, small_case, two_species

ONE_INPUT = {"uncertain": {"z": UNIFORM | {"order": 2}}}
EVERY_STEP = {"checkpoint_seconds": 0}


def _without_none(table):
    if not isinstance(table, dict):
        return table
    return {key: _without_none(value) for key, value in table.items() if value is not None}


def _often_saved(case, **output):
    case = _without_none(case)
    times = {"times": [case["time"]["end"] / 2]}
    return case | {"output": case.get("output", {}) | EVERY_STEP | times | output}


def _in_a_field():
    case, _ = conduction(2, 200, duration=3)
    case["species"]["e"]["initial"]["temperature"] = "1000 + 100*z"
    return case | ONE_INPUT


def _among_maxwellians():
    alphas = species("alpha", 1e4, 1e17, count=120, kind="shell", energy=3.5e6)
    deuterium = species("D+", "1e4 + 1e3*z", 1e20, "maxwellian")
    electrons = species("e-", 1e4, 1e20, "fixed")
    return posed(0.3, "auto", alpha=alphas, D=deuterium, e=electrons) | ONE_INPUT


CASES = {
    "following blobs": _often_saved(two_species(time__end=2), particle_error=False),
    "Maxwellian species": _often_saved(_among_maxwellians()),
    "an electric field": _often_saved(_in_a_field()),
    "a sparse rule": _often_saved(
        small_case(
            uncertain={"z": UNIFORM, "y": UNIFORM},
            chaos={"rule": "sparse", "tolerance": 0.003},
            collision__strength="0.3 + y/3",
            particles={"count": 150},
            time__end=0.3,
        ),
        particle_error=True,
    ),
    "fixed blobs on a mesh": _often_saved(
        small_case(scheme={"half_width": 4, "summation": "mesh"}, time=euler(0.004, 0.1))
    ),
    "the midpoint rule": _often_saved(
        small_case(time={"end": 0.2, "method": "midpoint", "step": 0.02})
    ),
}

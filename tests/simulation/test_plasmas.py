"""Real plasmas with following blobs, against grid solvers, and the run's own error estimate."""

import numpy as np
import pytest
from plasmas import (
    REFERENCES,
    isotropic_temperatures,
    miss,
    plasma,
    reference_case,
    reference_temperatures,
)
from support import UNIFORM, fixed_case

from pdlandau import PdlandauWarning


def assert_keeps_the_laws(result):
    assert max(result.drift.energy.max(), result.drift.momentum.max()) < 1e-12
    assert (np.diff(result.history("entropy").mean) < 0).all()


def assert_knows_its_miss(result, found):
    assert found / 3 < result.particle_error < 3 * found


@pytest.mark.parametrize(
    ("name", "count", "bound"),
    [
        ("anisotropic_hydrogen", 500, 0.005),
        ("deuterium_tritium", 500, 0.006),
        ("carbon_beam", 700, 0.003),
        ("proton_beam", 250, 0.007),
    ],
)
def test_the_reference_plasmas(name, count, bound, run):
    result = run(reference_case(name, count))
    found = miss(result, reference_temperatures(name))
    assert found < bound
    assert_knows_its_miss(result, found)
    assert_keeps_the_laws(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(REFERENCES.keys() - {"tail_filling"}))
def test_every_reference_plasma_on_defaults(name, run):
    result = run(reference_case(name))
    bound = {"electron_deuterium": 0.005, "runaway": 0.015}.get(name, 0.003)
    assert miss(result, reference_temperatures(name)) < bound
    assert max(result.drift.energy.max(), result.drift.momentum.max()) < 1e-12


def test_electrons_heat_deuterium(run):
    case = reference_case("electron_deuterium", 500, time={"end": 0.005}, output={"times": [0.002]})
    case["species"]["D"]["particles"]["count"] = 120
    result = run(case)
    found = miss(result, reference_temperatures("electron_deuterium"))
    assert found < 0.01
    assert_keeps_the_laws(result)


def test_the_miss_falls_as_the_count_grows(run):
    expected = reference_temperatures("carbon_beam")
    early = {"time": {"end": 3e-11}, "output": {"times": [1e-11], "particle_error": False}}
    with pytest.warns(PdlandauWarning, match="unresolved"):
        misses = [
            miss(run(reference_case("carbon_beam", n, **early)), expected) for n in (40, 120, 360)
        ]
    assert misses[2] < 0.75 * misses[1] < 0.75**2 * misses[0]


def test_the_isotropic_solver_agrees_with_the_reference():
    found = isotropic_temperatures(reference_case("deuterium_tritium"))
    for name, values in reference_temperatures("deuterium_tritium").items():
        np.testing.assert_allclose(found[name], values[:, :1], atol=2)


OTHER_PLASMAS = {
    "a ratio of 100": plasma(2e-3, p=(1.007, 1, 1e20, 2000, 700), He=(4.002, 2, 2e19, 20, 700)),
    "three species": plasma(
        4e-3,
        D=(2.014, 1, 8e19, 1000, 500),
        He=(3.015, 2, 1e19, 5000, 500),
        C=(12, 6, 1e18, 300, 500),
    ),
    "cold ions": plasma(1e-4, D=(2.013553, 1, 1e20, 1000, 700), T=(3.015501, 1, 1e20, 1, 700)),
}


@pytest.mark.parametrize("name", OTHER_PLASMAS)
def test_other_plasmas(name, run):
    result = run(OTHER_PLASMAS[name])
    assert miss(result, isotropic_temperatures(OTHER_PLASMAS[name])) < 0.015
    assert_keeps_the_laws(result)


def test_the_estimate_sees_what_fixed_blobs_miss(run):
    with pytest.warns(PdlandauWarning, match="particles are too few"):
        result = run(reference_case("anisotropic_hydrogen", 1000, scheme={"blobs": "fixed"}))
    assert_knows_its_miss(result, miss(result, reference_temperatures("anisotropic_hydrogen")))


def test_the_estimate_of_an_uncertain_run_is_that_at_the_means(run):
    case = reference_case("deuterium_tritium", 200)
    uncertain = case | {
        "uncertain": {"z": UNIFORM | {"order": 2}},
        "plasma": {"coulomb_log": "16 + 2*z"},
    }
    assert run(uncertain).particle_error == pytest.approx(run(case).particle_error, rel=0.1)


def test_the_estimate_can_be_switched_off(run):
    assert run(fixed_case(particles={"count": 400}, output=None)).particle_error > 0
    result = run(fixed_case(particles={"count": 400}, output__particle_error=False))
    assert result.particle_error is None
    assert result.progress.timings["error estimate"] == [0, 0, 0]

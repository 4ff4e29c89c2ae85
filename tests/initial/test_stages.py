"""A second stage, which starts from an earlier run."""

import numpy as np
import pytest
from plasmas import posed, species
from support import DATA, UNIFORM, small_case

import pdlandau

INPUTS = {"z": UNIFORM | {"order": 2}}
STREAMS = {
    "kind": "mixture",
    "density": "1 + z",
    "components": [
        {"fraction": "1 - z/2", "temperature": [1.5, 0.5]},
        {"fraction": "z/2", "temperature": 0.3, "mean": [2, 0]},
    ],
}


def after(result, **keys):
    return {"kind": "run", "path": result.folder} | keys


def plasma(end, **initial):
    tables = {
        "p": species("p+", [400, 400, "800 + 200*z"], 1e20, count=150),
        "e": species("e-", "300 + 100*z", 1e20, "maxwellian"),
    }
    for name in tables if initial else ():
        tables[name]["initial"] = initial
    return posed(end, "auto", **tables) | {"uncertain": INPUTS}


@pytest.mark.parametrize(
    "changes",
    [{"initial": STREAMS}, {"scheme": {"blobs": "fixed"}}, {"chaos": {"rule": "sparse"}}],
    ids=["mixture", "fixed blobs", "sparse"],
)
def test_two_stages_agree_with_one_run(run, changes):
    case = small_case(particles={"count": 200}, time={"end": 0.6, "tolerance": 1e-6}) | changes
    whole = run(case | {"output": {"times": [0.2], "particle_error": False}})
    second = run(case | {"initial": after(whole, time=0.2), "time": case["time"] | {"end": 0.4}})
    for name in ("temperature", "fourth_moment", "mass", "entropy"):
        found, expected = second.statistic(name, 0.4), whole.statistic(name, 0.6)
        np.testing.assert_allclose(found.mean, expected.mean, rtol=2e-5)
        np.testing.assert_allclose(found.std, expected.std, rtol=2e-3, atol=1e-6)


def test_a_plasma_goes_on_with_every_model(run):
    whole = run(plasma(2e-4))
    first = run(plasma(1e-4))
    second = run(plasma(1e-4, **after(first)))
    for name in ("p", "e"):
        found = second.statistic("temperature", 1e-4, name).values
        np.testing.assert_allclose(
            found, whole.statistic("temperature", 2e-4, name).values, rtol=5e-4
        )


def test_a_second_stage_may_change_models_orders_and_inputs(run):
    first = run(plasma(1e-4))
    case = plasma(0, **after(first))
    case["uncertain"] = {"y": UNIFORM | {"order": 1}, "Z": UNIFORM | {"order": 4}}
    case["species"]["p"] |= {"model": "maxwellian", "particles": None}
    case["species"]["e"] |= {"model": "particles", "particles": {"count": 100}}
    second = run(case)
    for name in ("p", "e"):
        found, expected = second.statistic("energy", 0, name), first.statistic("energy", 1e-4, name)
        assert (found.mean, found.std) == pytest.approx((expected.mean, expected.std))
        assert found.total_sobol == pytest.approx({"y": 0, "Z": 1})
    assert len(second.weights) == 100


def test_a_run_of_release_1_can_be_a_first_stage(run):
    old = pdlandau.load(DATA / "release_1" / "plasma")
    tritium = {"particle": "T+", "initial": after(old, species="T")}
    inputs = {"T_D": {"distribution": "lognormal", "mu": 9, "sigma": 0.05, "order": 1}}
    second = run(posed(0, fuel=tritium) | {"uncertain": inputs})
    found, expected = second.statistic("energy", 0), old.statistic("energy", old.times[-1], "T")
    assert found.mean == pytest.approx(expected.mean, rel=1e-5)


def test_what_cannot_follow_a_run_is_refused(run, tmp_path):
    first = run(plasma(1e-5))
    case = plasma(1e-5, **after(first))
    for changed, message in (
        (case | {"uncertain": {}}, "uncertain.z: the run in .* has this input"),
        (case | {"uncertain": {"z": UNIFORM | {"upper": 2}}}, "with the same law: .*upper = 1"),
        (plasma(1, **after(first, time=0.5)), "initial.time: that run has no snapshot at 0.5"),
        (plasma(1, **after(first, species="pp")), "initial.species: .* Did you mean 'p'"),
        (plasma(1, kind="run", path=tmp_path / "none"), "initial.path: .* holds no run"),
        (small_case(initial=after(first)), "one of the two cases has physical units"),
    ):
        with pytest.raises(pdlandau.InputError, match=message):
            run(changed)
    with pytest.raises(pdlandau.InputError, match="would lose the earlier stage"):
        pdlandau.run(case, first.folder, overwrite=True)
    assert pdlandau.load(first.folder).finished


def test_a_stage_that_changes_a_mass_says_that_the_temperature_changes(run):
    first = run(posed(0, p=species("p+", 1000, 1e20, "maxwellian")))
    heavier = species("D+", 0, 0, "maxwellian") | {"initial": after(first, species="p")}
    with pytest.warns(pdlandau.PdlandauWarning, match=r"species\.D\.mass: it is 1\.999 times"):
        second = run(posed(0, D=heavier))
    assert second.statistic("temperature", 0).mean == pytest.approx(1999, rel=1e-4)

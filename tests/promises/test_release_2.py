"""What release 0.2.0 stored, in format version 2, keeps opening."""

import shutil

import numpy as np
import pytest
from support import DATA, stored_arrays

import pdlandau

SAMPLE = DATA / "format_2"
CASE = SAMPLE / "plasma.toml"
END = 2e-4
pytestmark = pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning")


def test_a_finished_run_opens_whole():
    old = pdlandau.load(SAMPLE / "finished")
    raw = stored_arrays(SAMPLE / "finished" / "snapshot_0001.h5")
    assert (old.finished, old.species, old.times.tolist()) == (True, ["p", "D", "e"], [0, END])
    np.testing.assert_array_equal(old.coefficients(END, "p"), raw["coefficients"][:, :24])
    np.testing.assert_array_equal(old.expansion.nodes, raw["quadrature/nodes"])
    for name in (key for key in raw if key.startswith("history/")):
        np.testing.assert_array_equal(old.records[name.removeprefix("history/")], raw[name])
    # The inputs' laws: uniform on [900, 1100], and 2000 times a lognormal of σ = 0.1.
    protons, deuterons = (old.statistic("temperature", 0, name)[0] for name in ("p", "D"))
    assert (protons.mean, protons.std) == pytest.approx((1000, 200 / 12**0.5))
    assert deuterons.mean == pytest.approx(2000 * np.exp(0.1**2 / 2), rel=1e-3)
    assert old.statistic("heating", END, "D").mean < 0 < old.statistic("heating", END, "p").mean


@pytest.mark.parametrize("stage", ["finished", "searching"])
def test_it_resumes(stage, tmp_path):
    folder = shutil.copytree(SAMPLE / stage, tmp_path / "old")
    end = 2 * END if stage == "finished" else END
    resumed = pdlandau.run(CASE, folder, resume=True, set={"time.end": end})
    as_then = {"time.end": end, "scheme.score_degree": 1, "plasma.screening": "static"}
    fresh = pdlandau.run(CASE, tmp_path / "new", set=as_then)
    found, expected = (each.statistic("heating", end, "p").mean for each in (resumed, fresh))
    assert found == pytest.approx(expected, rel=1e-3)
    assert resumed.drift.momentum.max() < 1e-12


def test_it_resumes_with_the_scheme_and_the_particles_that_it_began_with(tmp_path):
    folder = shutil.copytree(SAMPLE / "shapes", tmp_path / "old")
    resumed = pdlandau.run(SAMPLE / "shapes.toml", folder, resume=True, set={"time.end": 2 * END})
    assert resumed.case.scheme.score_degree == 1
    found = stored_arrays(folder / "snapshot_0002.h5")
    expected = stored_arrays(SAMPLE / "shapes_resumed.h5")
    np.testing.assert_array_equal(found["weights"], expected["weights"])
    moved = expected["coefficients"] - resumed.coefficients(END)
    assert abs(found["coefficients"] - expected["coefficients"]).max() < 1e-6 * abs(moved).max()

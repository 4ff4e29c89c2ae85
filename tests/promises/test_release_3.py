"""What release 0.3.0 stored, in format version 3, keeps opening."""

import shutil

import numpy as np
import pytest
from support import DATA, stored_arrays

import pdlandau

SAMPLE = DATA / "format_3"
END = 0.004
LOSS_TIME = 0.01
MEAN_RATE = 1.5e19
pytestmark = pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning")


def filled(t):
    return MEAN_RATE * LOSS_TIME * -np.expm1(-t / LOSS_TIME)


def test_a_finished_run_opens_whole():
    old = pdlandau.load(SAMPLE / "finished")
    raw = stored_arrays(SAMPLE / "finished" / "snapshot_0001.h5")
    np.testing.assert_array_equal(old.coefficients(END, "beam"), raw["coefficients"][:, :-13])
    for name in (key for key in raw if key.startswith("history/")):
        np.testing.assert_array_equal(old.records[name.removeprefix("history/")], raw[name])
    assert old.statistic("number_density", END, "beam").mean == pytest.approx(filled(END), rel=1e-3)
    assert old.statistic("temperature", END, "e").mean == pytest.approx([2992] * 3)
    born = MEAN_RATE * 41_500 * 1.602176634e-19
    assert old.balance(END)["source"].mean == pytest.approx(born)
    assert old.balance(0, "beam")["source"].mean == pytest.approx(born)
    assert 0 < old.share_above(3e4, END, "beam").particle_error < 0.1


def test_it_resumes(tmp_path):
    folder = shutil.copytree(SAMPLE / "finished", tmp_path / "old")
    longer = {"time.end": 2 * END}
    resumed = pdlandau.run(SAMPLE / "open.toml", folder, resume=True, set=longer)
    fresh = pdlandau.run(SAMPLE / "open.toml", tmp_path / "new", set=longer)
    density = resumed.statistic("number_density", 2 * END, "beam")
    assert density.mean == pytest.approx(filled(2 * END), rel=1e-3)
    found, expected = (each.statistic("heating", 2 * END, "e").mean for each in (resumed, fresh))
    assert found == pytest.approx(expected, rel=1e-3)
    assert resumed.drift.energy.max() < 1e-12

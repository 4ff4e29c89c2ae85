"""The code of docs/extending.md, against exact solutions."""

import re
import sys
import types

import numpy as np
import pytest
from support import ROOT, UNIFORM, assert_same_files

import pdlandau
from pdlandau.analysis.quantities import QUANTITIES
from pdlandau.chaos.laws import LAWS
from pdlandau.initial.data import KINDS
from pdlandau.terms import TERMS

END = 0.3


@pytest.fixture
def page(monkeypatch):
    """The page as a module. What it registers is taken back afterwards."""
    module = types.ModuleType("extending")
    monkeypatch.setitem(sys.modules, "extending", module)
    for table, name in ((TERMS, "drag"), (KINDS, "beam"), (LAWS, "ramp"), (QUANTITIES, "speed")):
        monkeypatch.setitem(table, name, None)
    text = (ROOT / "docs" / "extending.md").read_text("utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), vars(module))
    return module


def dragged(**changes):
    return {
        "uncertain": {"z": UNIFORM | {"order": 2}},
        "collision": {"gamma": -3, "strength": 0.5},
        "initial": {"kind": "beam", "speed": 2, "temperature": 1.5},
        "particles": {"count": 100},
        "terms": {"drag": {"frequency": "1 + z"}},
        "time": {"end": END, "tolerance": 1e-6},
        "output": {"particle_error": False},
    } | changes


@pytest.mark.parametrize(
    "time",
    [{"tolerance": 1e-6}, {"method": "midpoint", "step": 0.005}],
    ids=["adaptive", "midpoint"],
)
def test_drag_damps_flow_and_temperature_exponentially(page, run, time):
    result = run(dragged(time={"end": END} | time))
    decay = np.exp(-(1 + result.expansion.nodes[:, 0]) * END)
    flow = result.statistic("momentum", END).values[:, 0]
    temperature = result.statistic("temperature", END).values.mean(axis=1)
    np.testing.assert_allclose(flow, 2 * decay, rtol=1e-4)
    np.testing.assert_allclose(temperature, 1.5 * decay**2, rtol=2e-4)
    assert result.drift.momentum.max() < 1e-13
    assert result.drift.energy.max() < 1e-12


def test_a_wrong_budget_is_warned_of(page, run, monkeypatch):
    honest = page.Drag.__call__
    monkeypatch.setattr(page.Drag, "__call__", lambda *given: honest(*given)._replace(energy=0.0))
    with pytest.warns(pdlandau.PdlandauWarning, match="budget does not declare"):
        run(dragged())


def test_a_new_term_resumes_bit_for_bit(page, tmp_path):
    case = dragged(time={"end": END})
    pdlandau.run(case, tmp_path / "whole")
    with pytest.raises(pdlandau.StoppedEarly):
        pdlandau.run(case, tmp_path / "broken", walltime=1e-3)
    pdlandau.run(case, tmp_path / "broken", resume=True)
    assert_same_files(tmp_path / "whole", tmp_path / "broken")


def test_a_new_terms_keys_are_checked(page, run):
    with pytest.raises(pdlandau.InputError, match=r"terms\.drag\.frequency: -1 is out of range"):
        run(dragged(terms={"drag": {"frequency": -1}}))
    with pytest.raises(pdlandau.InputError, match=r"terms\.drug: .*drag"):
        run(dragged(terms={"drug": {"frequency": 1}}))


def test_a_new_law_and_a_new_statistic(page, run):
    case = dragged(
        uncertain={"z": {"distribution": "ramp", "upper": 3}},
        initial={"kind": "beam", "speed": 0, "temperature": "z**2"},
        particles={"count": 2000},
        time={"end": 0},
    )
    speed = run(case).statistic("speed", 0)
    # A 2V Maxwellian's mean speed is √(πT/2). The ramp has the mean 2 and the variance ½.
    assert speed.mean == pytest.approx(2 * np.sqrt(np.pi / 2), rel=1e-3)
    assert speed.variance == pytest.approx(np.pi / 4, rel=2e-3)

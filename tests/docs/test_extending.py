"""The code of docs/extending.md, today's and that of release 2, against exact solutions."""

import csv
import re
import sys
import types

import numpy as np
import pytest
from support import DATA, ROOT, UNIFORM, assert_same_files, euler

import pdlandau
from pdlandau.analysis.quantities import QUANTITIES
from pdlandau.chaos.laws import LAWS
from pdlandau.chaos.laws.normal import Lognormal
from pdlandau.initial.data import KINDS
from pdlandau.report import writing
from pdlandau.simulation import archive
from pdlandau.terms import TERMS

END = 0.3
TODAY = ROOT / "docs" / "extending.md"


def as_module(path, monkeypatch):
    """What the page registers is taken back afterwards."""
    module = types.ModuleType("extending")
    monkeypatch.setitem(sys.modules, "extending", module)
    for table, name in ((TERMS, "drag"), (KINDS, "beam"), (LAWS, "ramp"), (QUANTITIES, "speed")):
        monkeypatch.setitem(table, name, None)
    text = path.read_text("utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), vars(module))
    return module


@pytest.fixture(params=[TODAY, DATA / "format_2" / "extending.md"], ids=["today", "release 2"])
def page(request, monkeypatch):
    return as_module(request.param, monkeypatch)


@pytest.fixture
def todays_page(monkeypatch):
    return as_module(TODAY, monkeypatch)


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


def test_a_declared_term_keeps_the_symmetry_and_the_result(todays_page, run, monkeypatch):
    case = dragged(
        initial={"kind": "gaussian", "temperature": [1, 1, 2]},
        particles={"count": 200, "dimension": 3},
        scheme={"tolerance": 0},
        time=euler(0.01, 0.05),
    )
    plain = run(case)
    monkeypatch.setattr(todays_page, "Drag", todays_page.FastDrag)
    fast = run(case)
    assert "terms.drag takes no batches" in plain.progress.method
    assert "terms.drag declares no symmetry" in plain.progress.method
    assert "terms.drag" not in fast.progress.method
    assert "a symmetry of order 16" in fast.progress.method
    np.testing.assert_allclose(fast.coefficients(0.05), plain.coefficients(0.05), atol=1e-11)


@pytest.mark.parametrize(
    "time",
    [{"tolerance": 1e-6}, {"method": "midpoint", "step": 0.005}],
    ids=["adaptive", "midpoint"],
)
def test_a_term_is_given_the_time(todays_page, run, monkeypatch, time):
    steady = todays_page.Drag.__call__

    def growing(term, state):
        return steady(todays_page.Drag(term.frequencies * state.time / END), state)

    monkeypatch.setattr(todays_page.Drag, "__call__", growing)
    result = run(dragged(time={"end": END} | time))
    decay = np.exp(-(1 + result.expansion.nodes[:, 0]) * END / 2)
    np.testing.assert_allclose(result.statistic("momentum", END).values[:, 0], 2 * decay, rtol=1e-4)


RAMP = {"distribution": "ramp", "upper": 3}
RULES = {
    "collocation": {"uncertain": {"z": RAMP | {"order": 2}, "u": RAMP | {"order": 1}}},
    "galerkin": {"uncertain": {"z": RAMP | {"order": 2, "nodes": 4}, "u": RAMP | {"order": 1}}},
    "sparse": {"uncertain": {"z": RAMP, "u": RAMP}, "chaos": {"rule": "sparse", "max_nodes": 8}},
}
BEAM = {"kind": "beam", "speed": "u", "temperature": "z"}
LOW_ORDERS = pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning")
INPUTS = {"z": 2.0, "u": 2.0}


class OwnLognormal(Lognormal):
    pass


def scripted(run, changes, stores_laws=True):
    """The run as its script sees it. Release 0.2.0 stored no law."""
    with pytest.MonkeyPatch.context() as patch:
        as_module(TODAY, patch)
        patch.setitem(LAWS, "own", OwnLognormal)
        if not stores_laws:
            patch.setattr(archive, "own_law_arrays", lambda *_: {})
        return run(dragged(initial=BEAM, time={"end": END}) | changes)


def report(result, monkeypatch):
    """The page, and the first row of the answers. Figures are drawn, but not rendered."""
    monkeypatch.setattr(writing, "save", lambda _, path: path.write_bytes(b""))
    page = writing.write_report(result, result.folder).read_text("utf-8")
    with next(result.folder.rglob("answers.csv")).open(encoding="utf-8") as stream:
        return page, next(csv.DictReader(stream))


@pytest.mark.parametrize("rule", RULES)
@LOW_ORDERS
def test_without_the_script_nothing_changes(run, rule):
    whole = scripted(run, RULES[rule])
    result = pdlandau.load(whole.folder)
    assert not result.lack
    assert result.to_xarray().identical(whole.to_xarray())
    np.testing.assert_array_equal(result.velocities(END, INPUTS), whole.velocities(END, INPUTS))
    levels = np.array([0.05, 0.5, 0.95])
    found, expected = (each.statistic("temperature", 0)[0] for each in (result, whole))
    np.testing.assert_allclose(found.quantile(levels), expected.quantile(levels), rtol=1e-4)
    if result.expansion.is_collocation:  # Then T is z, whose distribution function is (z/3)².
        np.testing.assert_allclose(found.quantile(levels), 3 * np.sqrt(levels), rtol=1e-3)


@pytest.mark.parametrize("rule", ["collocation", "galerkin"])
@LOW_ORDERS
def test_without_the_script_a_gauss_rule_alone_gives_all_but_quantiles(run, rule):
    whole = scripted(run, RULES[rule], stores_laws=False)
    with pytest.warns(pdlandau.PdlandauWarning, match="z \\('ramp'\\).*no quantiles"):
        result = pdlandau.load(whole.folder)
    found, expected = (each.statistic("temperature", END) for each in (result, whole))
    for part in ("mean", "std", "error"):
        np.testing.assert_allclose(getattr(found, part), getattr(expected, part), rtol=1e-9)
    velocities = whole.velocities(END, INPUTS)
    np.testing.assert_allclose(result.velocities(END, INPUTS), velocities, atol=1e-12)
    with pytest.raises(pdlandau.InputError, match="import the script"):
        found.quantile(0.5)


@LOW_ORDERS
def test_without_the_script_a_sparse_rule_alone_gives_means(run):
    whole = scripted(run, RULES["sparse"], stores_laws=False)
    with pytest.warns(pdlandau.PdlandauWarning, match="only means"):
        result = pdlandau.load(whole.folder)
    temperature = result.statistic("temperature", 0)
    np.testing.assert_allclose(temperature.mean, 2, rtol=1e-9)
    assert np.isnan([temperature.std, temperature.error, temperature.sobol["z"]]).all()
    with pytest.raises(pdlandau.InputError, match="import the script"):
        result.velocities(END, INPUTS)


@pytest.mark.parametrize("rule", ["collocation", "sparse"])
@LOW_ORDERS
def test_without_the_script_the_report_says_what_it_lacks(run, rule, monkeypatch):
    result = pdlandau.load(scripted(run, RULES[rule], stores_laws=False).folder)
    page, answer = report(result, monkeypatch)
    assert "import the script" in page
    assert "import the script" in repr(result)
    assert "nan" not in page.split("</style>")[1].split("<h2>Case")[0]
    assert float(answer["mean"]) > 0
    assert not answer["5 %"]
    assert bool(answer["std"]) == (rule != "sparse")


@LOW_ORDERS
def test_without_the_script_a_logarithmic_law_is_never_taken_for_a_plain_one(run):
    law = {"distribution": "own", "mu": 0, "sigma": 0.3, "order": 2}
    changes = {"uncertain": {"z": law, "u": RAMP | {"order": 1}}}
    whole = scripted(run, changes)
    result = pdlandau.load(whole.folder)
    np.testing.assert_array_equal(result.velocities(END, INPUTS), whole.velocities(END, INPUTS))
    with pytest.raises(pdlandau.InputError, match="cannot be rebuilt"):
        pdlandau.load(scripted(run, changes, stores_laws=False).folder)

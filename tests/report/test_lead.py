"""What the page leads with, and what its figures share."""

import re

import numba
import numpy as np
import pytest
from matplotlib.colors import to_hex
from scipy import constants
from support import UNIFORM

from pdlandau.analysis.answers import answers, estimates
from pdlandau.analysis.comparison import at_node
from pdlandau.report import figures, writing
from pdlandau.report.curves import answer_figures
from pdlandau.report.lead import find_lead
from pdlandau.report.views import views
from pdlandau.simulation.console import announcing_compiler


def maxwellian(particle, temperature, density=1e19, model="maxwellian", **keys):
    initial = {"kind": "maxwellian", "temperature": temperature, "density": density}
    return {"particle": particle, "model": model, "initial": initial} | keys


def case(title, end=1e-4, **species):
    baths = {"a": maxwellian("D+", 1000, 3e19, "fixed"), "b": maxwellian("D+", 1000, 1e19, "fixed")}
    return {
        "title": title,
        "plasma": {"coulomb_log": 15},
        "species": {"fast": maxwellian("T+", 5000)} | baths | species,
        "time": {"end": end},
    }


@pytest.mark.parametrize(
    ("title", "quantity"),
    [
        ("Whom do fusion ions heat?", "heating"),
        ("How hot does the heating make it?", "temperature"),
        ("How much fusion is there?", "reactivity"),
        ("What current flows?", "heating"),
    ],
)
def test_the_title_picks_the_answer(run, title, quantity):
    result = run(case(title))
    found = {each.quantity: estimates(result, each) for each in answers(result)}
    assert find_lead(result, found).quantity == quantity


def test_an_open_plasma_leads_with_its_powers(run, monkeypatch):
    monkeypatch.setattr(writing, "save", lambda _, path: path.write_bytes(b""))
    result = run(case("Whom does it heat?", 2, fast=maxwellian("T+", 1000, power=4e3)))
    page = writing.write_report(result, result.folder).read_text("utf-8")
    text = " ".join(re.sub("<[^>]*>", "", page).replace("&nbsp;", " ").split())
    # In the steady state, the baths share the power as their densities do.
    (power,) = re.findall(r"a gets 75 % of the heating power, or ([\d,.]+) W/m³", text)
    assert float(power.replace(",", "")) == pytest.approx(3e3, rel=1e-3)
    assert text.index("b gets 25 %") < text.index("Answers at")


def test_an_input_keeps_its_colour(run):
    posed = case(
        "", fast=maxwellian("T+", "5000 + 1000*x + 300*y"), e=maxwellian("e-", "900 + 30*x + 100*y")
    )
    result = run(posed | {"uncertain": dict.fromkeys("xy", UNIFORM | {"order": 1})})
    drawn = answer_figures(result, answers(result)[0]) + figures.modes(result)
    lines = [line for figure in drawn for axes in figure.axes for line in axes.lines]
    pairs = {(line.get_label(), to_hex(line.get_color())) for line in lines}
    assert len({colour for name, colour in pairs if name in ("x", "y")}) == 2
    assert sorted(name for name, _ in pairs if name in ("x", "y")) == ["x", "y"]


def test_the_view_of_a_maxwellian_has_its_peak(run):
    result = run(case("", 0, fast=maxwellian("p+", 5000, model="particles")))
    logarithms = views(at_node(result, 0), 0, "fast").axes[0].collections[0].get_array()
    peak = 1e19 * (constants.m_p / (2 * np.pi * 5000 * constants.e)) ** 1.5
    assert 10 ** logarithms.max() == pytest.approx(peak, rel=0.05)


def test_compiling_is_announced_once_and_only_when_it_happens():
    double = numba.njit(lambda x: 2 * x)
    said = []
    with announcing_compiler(said.append):
        double(1)
        double(1.0)
    with announcing_compiler(said.append):
        double(1)
    assert len(said) == 1
    assert "compiling" in said[0]

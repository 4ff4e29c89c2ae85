import csv
import math
import re

import numpy as np
import pytest
from support import UNIFORM, fixed_case, small_case, two_species

from pdlandau.analysis.answers import Estimate
from pdlandau.chaos.statistic import Statistic
from pdlandau.report import figures
from pdlandau.report.curves import band
from pdlandau.report.drawing import panels
from pdlandau.report.page import block
from pdlandau.report.writing import write_report

HOSTILE = "=1+1</pre><script>$\\frac$"


def table(folder, name):
    with (folder / "report" / name).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_plasma_report_carries_units_and_keeps_users_text_as_text(run):
    ion = {
        "mass": 2,
        "charge": 1,
        "initial": {"kind": "gaussian", "temperature": "1000 + 120*z", "density": 1e20},
        "particles": {"count": 100},
    }
    inputs = {"z": UNIFORM | {"order": 2}, "@" + HOSTILE: UNIFORM | {"order": 1}}
    result = run(
        two_species(
            title=HOSTILE,
            uncertain=inputs,
            collision=None,
            plasma={"coulomb_log": 15},
            species={HOSTILE: ion, "T": ion | {"mass": 3}},
            time__end=1e-5,
        )
    )
    page = write_report(result, result.folder).read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    sources = re.findall(r'(?:src|href)="([^,"]*)', page)
    assert sources == ["data:image/png;base64"] * len(list(result.folder.glob("report/*.png")))
    # Of two species: the views at two snapshots, and the marginals along three axes.
    assert len(list(result.folder.glob("report/density_*.png"))) == 2 * 2
    assert len(list(result.folder.glob("report/marginals_*.png"))) == 2 * 3

    row = next(
        row for row in table(result.folder, "statistics.csv") if row["quantity"] == "temperature_z"
    )
    assert (row["species"], row["t (s)"], row["unit"]) == ("'" + HOSTILE, "0.0", "eV")
    assert (float(row["mean"]), float(row["variance"])) == pytest.approx((1060, 1200))
    indices = {
        row["input"]: float(row["total"])
        for row in table(result.folder, "sobol.csv")
        if row["quantity"] == "energy"
    }
    assert indices == pytest.approx({"z": 1, "'@" + HOSTILE: 0})


def test_the_answers_are_those_of_the_inputs_law(run):
    # The temperature 1 + z/5 is conserved, and so stays uniform on (1, 1.2).
    result = run(small_case(particles__placement="grid", particles__count=400))
    page = write_report(result, result.folder).read_text("utf-8")
    row = table(result.folder, "answers.csv")[0]
    assert (row["quantity"], row["t"], row["particle error"]) == ("temperature", "0.1", "")
    found = [float(row[name]) for name in ("mean", "std", "5 %", "95 %")]
    assert found == pytest.approx([1.1, 0.2 / math.sqrt(12), 1.01, 1.19], rel=1e-3)
    assert page.index("1.010 to 1.190") < page.index("Fourth moment") < page.index("evaluations")


@pytest.mark.parametrize(
    ("mean", "std", "unit", "cells"),
    [
        (725_114, 67_012, "eV", ("725,000", "67,000", "< 10")),
        (-7.42857e23, 7.24e22, "10²³ eV", ("−7.43", "0.72", "< 0.0001")),
        (1.234567, 1e-16, "eV", ("1.2346", "< 0.0001", "< 0.0001")),
        (0, 0, "eV", ("0.000000", "< 0.000001", "< 0.000001")),
    ],
)
def test_answers_are_rounded_to_their_spread(mean, std, unit, cells):
    found = block("Energy", "eV", [Estimate("", mean, std, mean, mean, 0.0, None, {})])
    (line,) = found.lines
    assert (found.unit, (line.mean, line.std, line.expansion_error)) == (unit, cells)


@pytest.mark.parametrize(
    ("mean", "std", "error", "cells"),
    [
        (11_234.5, 0, 137, ("11,230", "140")),
        (11_234.5, 1730, 13.7, ("11,200", "14")),
        (11_234.5, 17.3, 1370, ("11,200", "1,400")),
        (1e-12, 0, 2.34, ("0.0", "2.3")),
        (11_234.5, 1730, None, ("11,200", "–")),
    ],
)
def test_answers_show_no_digits_below_their_particle_error(mean, std, error, cells):
    found = block("Energy", "eV", [Estimate("", mean, std, mean, mean, 0.0, error, {})])
    (line,) = found.lines
    assert (found.unit, (line.mean, line.particle_error)) == ("eV", cells)


def test_f_has_a_logarithmic_panel_on_which_a_maxwellian_is_a_parabola(run):
    initial = {"kind": "gaussian", "temperature": 2}
    result = run(fixed_case(initial=initial, particles={"count": 900}, time__end=0))
    axes = figures.marginals(result, 0, {0: result.marginal(0, 0)}).axes[1]
    v, f = axes.lines[0].get_data()
    assert axes.get_yscale() == "log"
    bulk = np.abs(v) < 4
    assert np.polyfit(v[bulk], np.log(f[bulk]), 2)[0] == pytest.approx(-1 / 4, rel=0.01)


def test_the_band_of_a_positive_quantity_stays_positive(run):
    expansion = run(small_case(time__end=0)).expansion
    peak = np.array([[0.0, 0.0], [1.0, 1.0], [0.0, 0.0]])  # A parabola that dips at both ends.
    _, ((axes,),) = panels(1, 1)
    band(axes, np.arange(2), Statistic(expansion, peak), "")
    assert axes.collections[0].get_paths()[0].vertices[:, 1].min() == 0


@pytest.mark.parametrize("changes", [{}, {"particles__count": 1}, {"time__end": 0}])
def test_a_deterministic_report(changes, run, tmp_path):
    page = write_report(run(fixed_case(**changes)), tmp_path / "elsewhere").read_text("utf-8")
    assert "Sobol" not in page
    assert {row["variance"] for row in table(tmp_path / "elsewhere", "statistics.csv")} == {"0.0"}

import csv
import re

import pytest
from support import UNIFORM, fixed_case, two_species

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
    assert len(sources) == 13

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


@pytest.mark.parametrize("changes", [{}, {"particles__count": 1}, {"time__end": 0}])
def test_a_deterministic_report(changes, run, tmp_path):
    page = write_report(run(fixed_case(**changes)), tmp_path / "elsewhere").read_text("utf-8")
    assert "Sobol" not in page
    assert {row["variance"] for row in table(tmp_path / "elsewhere", "statistics.csv")} == {"0.0"}

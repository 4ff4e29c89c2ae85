"""Users' names stay apart from ours in the tables."""

import pandas as pd

from pdlandau.report import writing
from pdlandau.report.tables import write_csv


def test_species_and_inputs_may_have_our_names(run, monkeypatch):
    temperatures = {"all": "time", "(ALL)": 2, "": 3, "temperature": "species"}
    species = {
        name: {
            "mass": 1,
            "model": "maxwellian",
            "initial": {"kind": "maxwellian", "temperature": each},
        }
        for name, each in temperatures.items()
    }
    law = {"distribution": "uniform", "lower": 0.5, "upper": 1.5, "order": 1}
    result = run(
        {
            "uncertain": {"time": law, "species": law},
            "collision": {"gamma": 0, "strength": [[1] * 4] * 4},
            "species": species,
            "time": {"end": 0},
        }
    )
    monkeypatch.setattr(writing, "save", lambda _, path: path.write_bytes(b""))
    writing.write_report(result, result.folder)
    table = pd.read_csv(next(result.folder.rglob("statistics.csv")), keep_default_na=False)
    found = table[table["quantity"] == "temperature_x"].set_index("species")["mean"].round(9)
    expected = {"all": 1, "(ALL)": 2, "": 3, "temperature": 1}
    assert list(found.items()) == [*expected.items(), ("((all))", 1.75)]
    history = result.to_xarray()["temperature"].isel(time=0, axis=0).to_series()
    assert history.round(9).to_dict() == expected


def test_guarding_a_formula_merges_no_names(tmp_path):
    write_csv(tmp_path / "names.csv", ["=a", "'=a"], [])
    assert (tmp_path / "names.csv").read_text().strip() == "'=a,''=a"

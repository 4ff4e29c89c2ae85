"""Wherever an answer is shown, it has its own particle error."""

import csv
import pickle
import shutil

import numpy as np
import pytest
from plasmas import posed, species
from support import DATA, UNIFORM

import pdlandau
from pdlandau.analysis.summary import summary_rows
from pdlandau.report.writing import write_report

END = 0.004
pytestmark = pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Hot, drifting deuterium hardly warms the electrons, which are a Maxwellian."""
    initial = {"kind": "maxwellian", "temperature": "9000 + 2000*z", "density": 1e20}
    tables = {
        "D": species("D+", [3e4, 3e4, 1e4], 1e20, count=300, mean=[0, 0, 3e5]),
        "e": {"particle": "e-", "model": "maxwellian", "initial": initial},
    }
    case = posed(END, **tables) | {
        "uncertain": {"z": UNIFORM | {"order": 1}},
        "output": {"times": [END / 2]},
    }
    return pdlandau.run(case, tmp_path_factory.mktemp("result"))


@pytest.fixture(scope="module")
def report(result):
    return write_report(result, result.folder)


def column(page, table, **where):
    """The particle errors of the rows that have these cells."""
    with (page.parent / "report" / f"{table}.csv").open(encoding="utf-8", newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if where.items() <= row.items()]
    assert rows
    return [float(row["particle error"]) if row["particle error"] else None for row in rows]


def own(errors):
    assert np.max(errors) > 0
    return pytest.approx(errors, rel=1e-6, abs=0)


def test_the_answers_have_their_own_errors(result, report):
    hot = result.statistic("temperature", END, "D")
    expected = {
        ("temperature", "D, across z"): (hot[0] + hot[1]) / 2,
        ("temperature", "D, along z"): hot[2],
        ("temperature", "e"): result.statistic("temperature", END, "e")[0],
        ("heating", "e"): result.statistic("heating", END, "e"),
        ("current", "along z"): result.statistic("current", END)[2],
        ("reactivity", "D with D"): result.reactivity("D", "D", END),
    }
    for (quantity, name), statistic in expected.items():
        (found,) = column(report, "answers", quantity=quantity, of=name)
        assert found == own(statistic.particle_error)
    assert "± the particle error" in report.read_text("utf-8")


def test_the_tables_have_the_errors_of_histories_and_spectra(result, report):
    found = column(report, "statistics", species="D", quantity="temperature_z")
    assert found == own(result.history("temperature", "D").particle_error[:, 2])
    found = column(report, "spectrum", **{"t (s)": str(END)})
    assert found == own(result.spectrum(END, "D").particle_error)


def test_datasets_and_frames_have_the_errors_with_units(result):
    expected = own(result.history("temperature", "D").particle_error[:, 2])
    dataset = result.to_xarray()
    variable = dataset["temperature_particle_error"]
    assert (variable.sel(species="D", axis="z").values, variable.units) == (expected, "eV")
    assert dataset.attrs["particle_error"] == result.particle_error
    frame = result.to_dataframe()
    assert frame.query("species == 'D'")["temperature_z_particle_error"].to_numpy() == expected
    assert frame.attrs["units"]["heating_particle_error"] == "eV m⁻³"


def test_a_plot_has_bars_beside_its_band(result):
    (axes,) = result.plot("heating", "e").axes
    assert len(axes.lines) == 1
    assert "particle error" in axes.get_title()
    _, bars, _ = axes.collections
    (time, low), (_, high) = bars.get_segments()[-1]
    heating = result.statistic("heating", END, "e")
    assert (time, (low + high) / 2) == pytest.approx((END, heating.mean))
    assert (high - low) / 2 == own(heating.particle_error)


def test_the_summary_keeps_the_spread_apart_from_the_error(result):
    names, texts = zip(*summary_rows(result), strict=True)
    row = names.index("e: heating (eV m⁻³)")
    heating = result.statistic("heating", END, "e")
    mean, std = map(float, texts[row].split(" ± "))
    assert mean == pytest.approx(heating.mean, rel=5e-6, abs=heating.particle_error / 20)
    assert std == float(f"{heating.std:.3g}")
    assert names[row + 1].strip() == "its particle error"
    assert float(texts[row + 1]) == float(f"{heating.particle_error:.2g}")


def test_answers_keep_their_errors_in_a_pickle(result):
    for each in (result.history("heating", "e"), result.spectrum(END, "D")):
        assert pickle.loads(pickle.dumps(each)).particle_error == own(each.particle_error)


def test_a_result_whose_folder_is_gone_still_shows_its_history(result, tmp_path):
    loaded = pdlandau.load(shutil.copytree(result.folder, tmp_path / "copy"))
    shutil.rmtree(loaded.folder)
    for show in (loaded.__repr__, loaded.to_dataframe, loaded.plot):
        with pytest.warns(pdlandau.PdlandauWarning, match="the particle errors are left out"):
            show()


@pytest.mark.parametrize("folder", ["format_1", "format_2/finished"])
def test_an_old_run_shows_no_errors(folder, tmp_path):
    old = pdlandau.load(DATA / folder)
    assert old.history("temperature").particle_error is None
    assert "its particle error" not in repr(old)
    assert not [name for name in [*old.to_xarray(), *old.to_dataframe()] if "particle" in name]
    assert "particle error" not in old.plot().axes[0].get_title()
    page = write_report(old, tmp_path)
    assert "± the particle error" not in page.read_text("utf-8")
    assert {*column(page, "answers"), *column(page, "statistics")} == {None}

"""Measurements as people save them, and the command."""

import sys

import pandas as pd
import pytest
from baths import bath_run, reading, uniform
from support import cli, execute

import pdlandau
from pdlandau.calibration.measurements import read_measurements
from pdlandau.calibration.stored import keep, kept

HEADER = "quantity,species,axis,time,value,std\n"
PLAIN = HEADER + "temperature,bath,z,0.0005,1050.5,10\nenergy,bath,,0.001,1575,15\n"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    inputs = {"u": uniform(), "v": uniform()}
    return bath_run(tmp_path_factory.mktemp("run"), inputs, {"bath": "1000 + 100*u"})


def saved(folder, text):
    (folder / "shot.csv").write_text(text, "utf-8")
    return folder / "shot.csv"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "\ufeffShot 4711\n\n" + PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        "Time [ms],Quantity,Value [keV],Sigma,Species,Axis\n"
        "0.5,Temperature,1.0505,0.01,Bath,Z\n1,Energy,1.575,0.015,Bath\n",
        "quantity,species,axis,t_us,value,std,unit\n"
        "temperature,bath,z,500,1.0505,0.01,keV\nenergy,bath,-,1000,1575,15,eV\n",
    ],
)
def test_a_file_is_read_as_people_save_it(result, tmp_path, text):
    first, second = read_measurements(result, saved(tmp_path, text))
    assert (first.series, second.series) == (("temperature", "bath", "z"), ("energy", "bath", None))
    assert (first.time, first.value, first.std) == pytest.approx((5e-4, 1050.5, 10))
    assert (second.time, second.value, second.std) == pytest.approx((1e-3, 1575, 15))


def test_a_data_frame_and_other_quantities(result):
    density = reading("bath", 1e19, 1e17) | {"quantity": "number_density", "unit": "m^-3"}
    current = reading(None, 1, 2) | {"quantity": "current", "axis": "z", "unit": "kA/m²"}
    first, second = read_measurements(result, pd.DataFrame([density, current]))
    assert first.model.mean == pytest.approx(1e19)
    assert (second.series, second.std) == (("current", None, "z"), 2000)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("temprature,bath,,0,1000,1", "Did you mean 'temperature'"),
        ("energy,ions,,0,1000,1", "species: the run has no"),
        ("energy,bath,,0.5,1000,1", "time: 0.5 is outside the run"),
        ("energy,bath,,0,1000,0", "std: 0 is not positive"),
        ("energy,bath,,0,high,1", "is not one finite number"),
        ("energy,bath,z,0,1000,1", "the energy has none"),
        ("current,bath,,0,1000,1", "Give its axis"),
        (",bath,,0,1000,1", "quantity: it is missing"),
    ],
)
def test_a_fault_is_named_with_its_line(result, tmp_path, row, message):
    with pytest.raises(pdlandau.InputError, match=f"shot.csv, line 4: .*{message}"):
        result.calibrate(saved(tmp_path, f"{PLAIN}{row}\n"))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"specie": "a"}, "Did you mean"), ({"std": "1"}, "no finite"), ({"unit": "K"}, "in eV")],
)
def test_a_fault_is_named_with_its_row(result, change, message):
    with pytest.raises(pdlandau.InputError, match=f"row 2: .*{message}"):
        result.calibrate([reading("bath", 1000, 1), reading("bath", 1000, 1) | change])


def test_another_runs_calibration_is_not_taken(result, tmp_path):
    keep(result.calibrate([reading("bath", 1000, 10)]), result, tmp_path)
    other = bath_run(tmp_path / "other", {"u": uniform()}, {"bath": "900 + 100*u"})
    assert kept(other, tmp_path, pytest.fail) is None


def test_calibrating_needs_neither_numba_nor_mpi(result, tmp_path):
    script = (
        "import sys, pdlandau; pdlandau.load(sys.argv[1]).calibrate(sys.argv[2]);"
        "assert not {'numba', 'mpi4py'} & set(sys.modules)"
    )
    execute([sys.executable, "-c", script, result.folder, saved(tmp_path, PLAIN)])


@pytest.mark.slow
def test_the_command_prints_the_posterior_and_later_reports_keep_it(result, tmp_path):
    done = cli("calibrate", result.folder, saved(tmp_path, PLAIN))
    row = next(line.split() for line in done.stdout.splitlines() if line.startswith("u "))
    assert (float(row[4]), float(row[6])) == pytest.approx((0.5025, 0.0707), abs=0.007)
    assert "do not constrain v" in done.stderr
    cli("report", result.folder)
    page = (result.folder / "report.html").read_text("utf-8")
    assert " ".join(row[4:7]) in page
    assert "do not constrain v" in page

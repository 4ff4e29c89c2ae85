"""netCDF files, as the format's own library writes them."""

import sys

import numpy as np
import pytest

from pdlandau import InputError
from pdlandau.initial.files.reading import read_particles

netCDF4 = pytest.importorskip("netCDF4")  # noqa: N816

CDF5 = "NETCDF3_64BIT_DATA"
FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", CDF5, "NETCDF4_CLASSIC", "NETCDF4"]
COUNT = 100
PACKED = np.random.default_rng(0).integers(1, 100, (COUNT, 3))
FACTOR = 20.0


def write(folder, form, kind="f8", values=PACKED, dimension="particle", size=COUNT):
    with netCDF4.Dataset(folder / "p.nc", "w", format=form) as file:
        file.createDimension(dimension, size)
        for name, column in zip(("vx", "vy", "vz"), values.T, strict=True):
            variable = file.createVariable(name, kind, [dimension])
            variable[: len(column)] = column
            variable.setncatts({"units": "km s-1", "scale_factor": FACTOR})
    return folder / "p.nc"


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("size", [COUNT, None])
@pytest.mark.parametrize("dimension", ["particle", "weight"])
def test_every_format_is_read_without_a_warning(form, size, dimension, tmp_path):
    found = read_particles(write(tmp_path, form, "i2", dimension=dimension, size=size), None)
    np.testing.assert_array_equal(found.velocities, FACTOR * PACKED)
    assert [unit.in_si for unit in found.units] == [1000] * 3
    assert not found.notes


def test_a_variable_may_have_a_dimensions_name(tmp_path):
    with netCDF4.Dataset(tmp_path / "p.nc", "w") as file:
        file.createDimension("particle", COUNT)
        file.createDimension("velocities", 3)
        file.createVariable("velocities", "f8", ["particle", "velocities"])[:] = PACKED
    np.testing.assert_array_equal(read_particles(tmp_path / "p.nc", None).velocities, PACKED)


@pytest.mark.parametrize(
    ("form", "kind"),
    [(form, kind) for form in FORMATS for kind in ("i2", "i4", "f4", "f8")]
    + [(form, kind) for form in (CDF5, "NETCDF4") for kind in ("u2", "u4", "i8", "u8")],
)
def test_unwritten_rows_are_named(form, kind, tmp_path):
    with pytest.raises(InputError, match="rows 91 to 100"):
        read_particles(write(tmp_path, form, kind, PACKED[:90]), None)


def test_unwritten_bytes_get_a_warning(tmp_path):
    found = read_particles(write(tmp_path, FORMATS[0], "i1", PACKED[:90]), None)
    assert "rows 91 to 100" in found.notes[0]


def test_packing_may_reach_the_default_fill(tmp_path):
    values = PACKED.copy()
    values[4, 0] = -32767
    found = read_particles(write(tmp_path, FORMATS[0], "i2", values), None)
    np.testing.assert_array_equal(found.velocities, FACTOR * values)
    assert "in row 5" in found.notes[0]


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("size", [COUNT, None])
def test_a_file_cut_short_is_refused(form, size, tmp_path):
    path = write(tmp_path, form, size=size)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError):
        read_particles(path, None)


@pytest.mark.parametrize("count", [1, 30, 2000])
@pytest.mark.parametrize("history", [200, 5000, 100_000])
def test_cdf5_of_any_size(count, history, tmp_path):
    values = np.resize(PACKED, (count, 3))
    path = write(tmp_path, CDF5, "i2", values, size=count)
    with netCDF4.Dataset(path, "a") as file:
        file.history = "x" * history
    found = read_particles(path, None)
    np.testing.assert_array_equal(found.velocities, FACTOR * values)


@pytest.mark.parametrize("form", FORMATS)
def test_only_cdf5_needs_the_extra(form, tmp_path, monkeypatch):
    path = write(tmp_path, form)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    if form == CDF5:
        with pytest.raises(InputError, match=r"CDF-5.*pdlandau\[netcdf\]"):
            read_particles(path, None)
    else:
        np.testing.assert_array_equal(read_particles(path, None).velocities, FACTOR * PACKED)

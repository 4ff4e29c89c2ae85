"""Particle files as they come. Each must give the numbers that went into it, or a message."""

import h5py
import numpy as np
import pytest
from scipy import constants
from scipy.io import netcdf_file
from support import fixed_case

import pdlandau
from pdlandau import InputError
from pdlandau.case.reading import read_case
from pdlandau.chaos.laws.samples import read_samples
from pdlandau.errors import PdlandauWarning
from pdlandau.initial.files.content import speed_unit
from pdlandau.initial.files.reading import checked_particles, read_particles
from pdlandau.keys.text import read_text
from pdlandau.problem.preparation import prepare

COUNT = 400
NORMALS = np.random.default_rng(0).standard_normal((COUNT, 3))
NORMALS = (NORMALS - NORMALS.mean(axis=0)) / NORMALS.std(axis=0)
KM_S = 100 * NORMALS
PROTON_EV = constants.m_p * 1e5**2 / constants.e  # m v² at 100 km/s: 104.4 eV.


def write_csv(folder, header, table=KM_S, separator=","):
    np.savetxt(folder / "p.csv", table, "%.17g", separator, header=header, comments="")
    return folder / "p.csv"


def write_text(folder, text):
    (folder / "p.csv").write_text(text, "utf-8")
    return folder / "p.csv"


def write_hdf5(folder, values, **attributes):
    with h5py.File(folder / "p.h5", "w") as file:
        file["velocities"] = values
        file["velocities"].attrs.update(attributes)
    return folder / "p.h5"


def protons(path, **keys):
    initial = {"kind": "file", "path": str(path), "density": 1e6} | keys
    species = {"p": {"particle": "p+", "initial": initial}}
    return prepare(
        read_case({"plasma": {"coulomb_log": 15}, "species": species, "time": {"end": 1}})
    )


def dimensionless(path):
    return fixed_case(particles=None, initial={"kind": "file", "path": str(path)})


def velocities_of(problem):
    return problem.initial_velocities(slice(None), 0, sum(problem.counts))[0].T


def assert_104_ev(problem):
    temperatures = constants.m_p * velocities_of(problem).var(axis=0) / constants.e
    np.testing.assert_allclose(temperatures, PROTON_EV, rtol=1e-4)


@pytest.mark.parametrize(
    ("header", "separator"),
    [
        ("vx [km/s],vy [km/s],vz [km/s]", ","),
        ("# vx (km s^-1) vy (km s^-1) vz (km s^-1)", " "),
        ("V_x/(km/s);V_y/(km/s);V_z/(km/s)", ";"),
        ("vx_km_s,vy_kms,vz_km_per_s", ","),
        ("vx in km/s\tvy in km/s\tvz in km/s", "\t"),
        ("vx,vy,vz\nkm/s,km/s,km/s", ","),
        ("# vx vy vz\n# [km/s] [km/s] [km/s]", " "),
    ],
)
def test_units_in_a_header(header, separator, tmp_path):
    assert_104_ev(protons(write_csv(tmp_path, header, separator=separator)))


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("KM/S", 1e3),
        ("Mm/s", 1e6),
        ("mm/s", 1e-3),
        ("cm/µs", 1e4),
        ("10⁶ m s⁻¹", 1e6),
        ("1e5 m/s", 1e5),
        ("kilometers per second", 1e3),
        ("c", constants.c),
        ("ms", None),
        ("MM/S", None),
    ],
)
def test_spellings_of_a_speed(name, size):
    assert speed_unit(name).in_si == pytest.approx(size)


def test_each_column_has_its_own_unit(tmp_path):
    table = np.column_stack([KM_S * [1, 1e3, 1e5], np.full(COUNT, 2.0)])
    path = write_csv(tmp_path, "vx [km/s],vy [m/s],vz [cm/s],weight [cm^-3]", table)
    problem = protons(path, density=None)
    assert_104_ev(problem)
    np.testing.assert_allclose(problem.parameters.densities, 2e6 * COUNT)

    unitless = prepare(read_case(dimensionless(path)))
    np.testing.assert_allclose(velocities_of(unitless), KM_S)
    assert "stay in the file's unit (km/s)" in unitless.notes[0]


def test_units_that_leave_a_doubt(tmp_path):
    path = write_csv(tmp_path, "vx [v_th],vy [v_th],vz [v_th]", NORMALS)
    with pytest.raises(InputError, match="'v_th' is no known unit"):
        protons(path)
    assert_104_ev(protons(path, scale=1e5))
    with pytest.raises(InputError, match="vy has no unit"):
        protons(write_csv(tmp_path, "vx [km/s],vy,vz"))
    assert "km/s is not in a column" in protons(write_csv(tmp_path, "In km/s\nvx,vy,vz")).notes[0]
    assert "Remove scale" in protons(write_hdf5(tmp_path, KM_S, units="km/s"), scale=2).notes[0]


PACKED = np.round((KM_S - 5) / 0.02).astype(np.int16)
PACKING = {"scale_factor": 0.02, "add_offset": 5.0, "units": "km s-1"}


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (KM_S, {"unitSI": 1000.0}),
        (KM_S.T, {"units": np.bytes_("km/s"), "_FillValue": np.nan}),
        (PACKED, PACKING | {"valid_range": [-30000, 30000]}),
    ],
)
def test_units_and_packing_in_attributes(values, attributes, tmp_path):
    assert_104_ev(protons(write_hdf5(tmp_path, values, **attributes)))


def test_classic_netcdf(tmp_path):
    with netcdf_file(tmp_path / "p.nc", "w") as file:
        file.createDimension("particle", COUNT)
        for name, column in zip(("vx", "vy", "vz"), PACKED.T, strict=True):
            variable = file.createVariable(name, "h", ["particle"])
            variable[:] = column
            for key, value in PACKING.items():
                setattr(variable, key, value)
    assert_104_ev(protons(tmp_path / "p.nc"))


@pytest.mark.parametrize(
    "attributes",
    [{"_FillValue": -999.9}, {"missing_value": [7, -999.9]}, {"valid_range": [-900, 900]}],
)
def test_filled_values_are_named(attributes, tmp_path):
    values = KM_S.astype(np.float32)
    values[[4, 10, 11], 1] = -999.9
    with pytest.raises(InputError, match="no value in rows 5, 11 to 12"):
        read_particles(write_hdf5(tmp_path, values, **attributes), None)


@pytest.mark.parametrize(
    ("options", "written", "rows"),
    [
        ({"chunks": (50, 3)}, 200, "201 to 400"),
        ({"fillvalue": -1}, 70, "71 to 400"),
        ({}, 0, "1 to"),
    ],
)
def test_unwritten_rows_are_named(options, written, rows, tmp_path):
    with h5py.File(tmp_path / "p.h5", "w") as file:
        dataset = file.create_dataset("velocities", KM_S.shape, float, **options)
        if written:
            dataset[:written] = KM_S[:written]
    with pytest.raises(InputError, match=f"never written in rows {rows}"):
        read_particles(tmp_path / "p.h5", None)


def test_a_tail_of_zeros_is_warned_of(tmp_path):
    path = write_hdf5(tmp_path, np.vstack([KM_S, np.zeros((9, 3))]))
    assert "rows 401 to 409 are all zero" in read_particles(path, None).notes[0]


def test_virtual_datasets_need_every_part(tmp_path):
    def write(parts):
        layout = h5py.VirtualLayout(KM_S.shape, float)
        for k in parts:
            layout[200 * k : 200 * (k + 1)] = h5py.VirtualSource(f"{k}.h5", "v", (200, 3))
        with h5py.File(tmp_path / "p.h5", "w") as file:
            file.create_virtual_dataset("velocities", layout)
        return tmp_path / "p.h5"

    for k, part in enumerate(np.split(KM_S, 2)):
        with h5py.File(tmp_path / f"{k}.h5", "w") as file:
            file["v"] = part
    np.testing.assert_array_equal(read_particles(write([0, 1]), None).velocities, KM_S)
    with pytest.raises(InputError, match="never written in rows 201 to 400"):
        read_particles(write([0]), None)
    with h5py.File(tmp_path / "1.h5", "w") as file:
        file.create_dataset("v", (200, 3), float)
    with pytest.raises(InputError, match=r"1\.h5: 'v' was never written"):
        read_particles(write([0, 1]), None)
    (tmp_path / "1.h5").unlink()
    with pytest.raises(InputError, match=r"1\.h5, which is missing"):
        read_particles(write([0, 1]), None)


def test_a_broken_link_is_named(tmp_path):
    with h5py.File(write_hdf5(tmp_path, KM_S), "a") as file:
        file["weights"] = h5py.ExternalLink("lost.h5", "w")
    with pytest.raises(InputError, match=r"lost\.h5, which is missing"):
        read_particles(tmp_path / "p.h5", None)


def test_either_array_order(tmp_path):
    for path in (write_hdf5(tmp_path, KM_S.T), write_csv(tmp_path, "", KM_S.T)):
        np.testing.assert_array_equal(read_particles(path, 3).velocities, KM_S)
    few = KM_S[:2]
    assert "set particles.dimension = 2" in checked_particles("a", few, None).notes[0]
    assert "transpose" in checked_particles("a", KM_S[:3], None).notes[0]
    for settled in (
        checked_particles("a", few, None, 2),
        checked_particles("a", few, np.ones((1, 3))),
    ):
        np.testing.assert_array_equal(settled.velocities, few.T)
        assert not settled.notes


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize(("names", "has_index"), [("0,1,2", False), (",0,1,2", True), ("", True)])
def test_the_numbers_that_pandas_adds(names, has_index, separator, tmp_path):
    table = np.column_stack([np.arange(COUNT), KM_S]) if has_index else KM_S
    path = write_csv(tmp_path, names.replace(",", separator), table, separator)
    np.testing.assert_array_equal(read_particles(path, 3).velocities, KM_S)


def test_a_first_row_among_whole_numbers_is_a_particle(tmp_path):
    content = read_particles(write_text(tmp_path, "0,1\n-3,2\n5,5\n"), None)
    assert content.velocities.tolist() == [[0, 1], [-3, 2], [5, 5]]
    assert "line 1: '0,1' is read as a particle" in content.notes[0]


def test_fortran_numbers(tmp_path):
    content = read_particles(write_text(tmp_path, "vx vy w\n1.5D+01 -.25-100 1.0-101\n"), None)
    assert content.velocities.tolist() == [[15, -0.25e-100]]
    assert content.weights.tolist() == [1e-101]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("vx,vy\n1.5,2.25\n3.5,4.", "line 3: the file ends in '4.'"),
        ("vx,vy\n1,2\n3,4\nSum,6\n", "line 4: from 'Sum,6' on"),
        ("vx;vy\n1,965;2\n3;4\n", "1,965 is read as 1.965"),
        ("vx,vy," + ",".join(f"c{k}" for k in range(900)) + "\n1,2\n", "c4 and 895 more are not"),
        ("vx,vy\n1.5,2.25\n3.5,-4.75", None),
        ("vx;vy\n1,965;2\n3,5;4\n", None),
    ],
)
def test_doubts_are_told_briefly(text, note, tmp_path):
    notes = read_particles(write_text(tmp_path, text), None).notes
    assert [note in each for each in notes] == [True] * bool(note)
    assert len("".join(notes)) < len(str(tmp_path)) + 160


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vx,vy,vz\n1,2,3\n1,,3\n", "line 3: the cell of vy is empty"),
        ("vx,vy,vz\n1,2,3\n1,2,\n", "line 3: .* none for vz"),
        ("vx,vy\n1,(2.5)\n", "line 2: vy .* may be negative"),
        ("vx;vy\n1,965;2.5\n", "comma in 1,965 may part thousands"),
        ("vx;vy\n1.965;2,5\n", r"point in 1\.965 may part thousands"),
    ],
)
def test_bad_cells_are_named(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_particles(write_text(tmp_path, text), None)


def test_a_first_sample_is_not_lost_as_a_heading(tmp_path):
    assert read_samples(write_text(tmp_path, "T\n１．５\n2\n")).tolist() == [1.5, 2]
    with pytest.raises(InputError, match="line 2: 'n/a'"):
        read_samples(write_text(tmp_path, "T\nn/a\n2\n"))
    with pytest.warns(PdlandauWarning, match="'about 3' is read as a heading"):
        read_samples(write_text(tmp_path, "T\nabout 3\n2\n"))


def test_a_stray_byte_spoils_no_other_letter(tmp_path):
    (tmp_path / "c.toml").write_bytes("Größe ".encode() + b"\xff")
    with pytest.warns(PdlandauWarning, match="not sound UTF-8"):
        assert read_text(tmp_path / "c.toml", 99).startswith("Größe ")


def test_samples_that_were_cut_short(tmp_path):
    with pytest.warns(PdlandauWarning, match="cut short"):
        assert read_samples(write_text(tmp_path, "1.25\n2.75\n3.")).tolist() == [1.25, 2.75, 3]


@pytest.mark.parametrize(
    ("title", "page"),
    [
        ("Größe", "cp1252"),
        ("5 °C", "cp1252"),
        ("Релаксация", "cp1251"),
        ("プラズマの緩和", "cp932"),
    ],
)
def test_a_title_in_a_code_page(title, page, tmp_path):
    rest = "collision = {gamma = 0, strength = 1}\ninitial = {kind = 'bkw', temperature = 1}"
    (tmp_path / "c.toml").write_text(f'title = "{title}"\n{rest}\ntime.end = 1\n', page)
    with pytest.warns(PdlandauWarning, match=page):
        assert read_case(tmp_path / "c.toml").title == title


def test_a_flat_axis_warms(tmp_path):
    path = write_csv(tmp_path, "vx,vy,vz", NORMALS * np.sqrt([1.5, 0.5, 0]))
    case = dimensionless(path) | {"collision": {"gamma": 0, "strength": 1 / 16}, "time": {"end": 2}}
    temperatures = pdlandau.run(case, tmp_path / "out").statistic("temperature", 2).mean
    # For Maxwell molecules each T relaxes to their mean at the rate 4 d C.
    assert temperatures[2] == pytest.approx(2 / 3 * (1 - np.exp(-12 / 16 * 2)), rel=0.01)

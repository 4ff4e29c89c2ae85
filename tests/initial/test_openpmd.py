"""openPMD in both directions, with the standard's own library on the other side."""

import numpy as np
import openpmd_api as pmd
import pytest
from scipy import constants
from support import UNIFORM, fixed_case

import pdlandau
from pdlandau import InputError
from pdlandau.case.reading import differences, read_case
from pdlandau.cli.main import main
from pdlandau.problem.preparation import prepare

RANDOM = np.random.default_rng(1)
VELOCITIES = 0.05 * constants.c * RANDOM.standard_normal((40, 3))
WEIGHTING = RANDOM.uniform(1e5, 2e5, 40)
M_E_C = constants.m_e * constants.c


def momenta(velocities, mass):
    squares = (velocities**2).sum(axis=1, keepdims=True) / constants.c**2
    return mass * velocities / np.sqrt(1 - squares)


def store(component, values, unit=1.0):
    values = np.ascontiguousarray(values)
    component.reset_dataset(pmd.Dataset(values.dtype, values.shape))
    component.store_chunk(values)
    component.unit_SI = unit


def write(path, names=("e",), iterations=(100,), macro=False, mass=constants.m_e):
    """The velocities of iteration 100 are VELOCITIES, and those of the others are reversed."""
    series = pmd.Series(str(path), pmd.Access.create)
    for number in iterations:
        for name in names:
            species = series.iterations[number].particles[name]
            values = momenta(VELOCITIES, constants.m_e) * (1 if number == 100 else -1) / M_E_C
            record = species["momentum"]
            record.unit_dimension = {
                pmd.Unit_Dimension.L: 1,
                pmd.Unit_Dimension.M: 1,
                pmd.Unit_Dimension.T: -1,
            }
            record.set_attribute("macroWeighted", np.uint32(macro))
            record.set_attribute("weightingPower", 1.0)
            for axis, column in zip("xyz", values.T, strict=True):
                store(record[axis], column * WEIGHTING**macro, M_E_C)
            store(species["weighting"], WEIGHTING)
            if mass:
                species["mass"].reset_dataset(pmd.Dataset(np.dtype(float), [40]))
                species["mass"].make_constant(1.0)
                species["mass"].unit_SI = mass
            series.flush()
    series.close()
    return path


def plasma(path, particle="e-", **keys):
    initial = {"kind": "file", "path": str(path)} | keys
    species = {"a": {"particle": particle, "initial": initial}}
    return read_case({"plasma": {"coulomb_log": 15}, "species": species, "time": {"end": 1e-4}})


def velocities_of(problem):
    return problem.initial_velocities(slice(None), 0, sum(problem.counts))[0].T


@pytest.mark.parametrize("options", [{}, {"macro": True}, {"mass": None}])
def test_momenta_become_velocities(options, tmp_path):
    problem = prepare(plasma(write(tmp_path / "p.h5", **options), density=1e20))
    np.testing.assert_allclose(velocities_of(problem), VELOCITIES, rtol=1e-8)
    np.testing.assert_allclose(problem.weights, WEIGHTING / WEIGHTING.sum())


def test_the_choices_are_listed(tmp_path):
    path = write(tmp_path / "p.h5", names=("e-", "ions"), iterations=(20, 100))
    with pytest.raises(InputError, match="key iteration to one of: 20, 100"):
        prepare(plasma(path))
    with pytest.raises(InputError, match=r"no species 'x'.* e-, ions"):
        prepare(plasma(path, iteration=20, species="x"))
    with pytest.raises(InputError, match=r"Give species\.a\.initial\.density"):
        prepare(plasma(path, iteration=20, species="e-"))
    problem = prepare(plasma(path, "p+", iteration=20, species="e-", density=1e20))
    np.testing.assert_allclose(velocities_of(problem), -VELOCITIES)
    assert "a mass of 0.0005486 u" in problem.notes[0]
    assert not list(differences(problem.case, prepare(problem.case).case))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    def maxwellian(temperature):
        return {"kind": "maxwellian", "temperature": temperature, "density": "1e20*(1 + z)"}

    species = {
        "fast": {
            "particle": "e-",
            "initial": maxwellian("1e3*(1 + z)"),
            "particles": {"count": 60},
        },
        "bath": {"particle": "p+", "initial": maxwellian(500), "model": "fixed"},
    }
    case = {
        "uncertain": {"z": UNIFORM | {"order": 2}},
        "plasma": {"coulomb_log": 15},
        "species": species,
        "time": {"end": 1e-7},
        "output": {"particle_error": False},
    }
    return pdlandau.run(case, tmp_path_factory.mktemp("run"))


def export(result, path, *options):
    return main(["export", str(result.folder), "-o", str(path), *options])


def test_the_library_reads_an_export(result, tmp_path, capsys):
    assert export(result, tmp_path / "p.h5", "--time", "0", "--input", "Z=0.25") == 0
    assert "bath is a Maxwellian" in capsys.readouterr().err
    series = pmd.Series(str(tmp_path / "p.h5"), pmd.Access.read_only)
    assert list(series.iterations[0].particles) == ["fast"]
    species = series.iterations[0].particles["fast"]
    parts = [species["momentum"][axis] for axis in "xyz"]
    parts += [species[name] for name in ("weighting", "mass", "charge")]
    chunks = [part.load_chunk() for part in parts]
    series.flush()
    *found, weighting, mass, charge = (c * p.unit_SI for c, p in zip(chunks, parts, strict=True))
    expected = momenta(result.velocities(0, {"z": 0.25}, "fast"), constants.m_e)
    np.testing.assert_allclose(np.transpose(found) / M_E_C, expected / M_E_C, atol=1e-9)
    np.testing.assert_allclose(weighting, 1.25e20 * result.weights)
    np.testing.assert_allclose([mass[0], charge[0]], [constants.m_e, -constants.e])
    assert species["momentum"].unit_dimension == [1, 1, -1, 0, 0, 0, 0]


def test_a_plasma_comes_back(result, tmp_path):
    assert export(result, tmp_path / "p.h5") == 0
    problem = prepare(plasma(tmp_path / "p.h5"))
    np.testing.assert_allclose(
        velocities_of(problem), result.velocities(1e-7, {"z": 0.5}), atol=1e-6
    )
    np.testing.assert_allclose(problem.weights, result.weights)
    np.testing.assert_allclose(problem.parameters.densities, 1.5e20)


def test_a_dimensionless_run_comes_back(tmp_path):
    result = pdlandau.run(fixed_case(initial__density=3), tmp_path / "out")
    assert export(result, tmp_path / "p.h5") == 0
    initial = {"kind": "file", "path": str(tmp_path / "p.h5")}
    problem = prepare(read_case(fixed_case(particles=None, initial=initial)))
    np.testing.assert_allclose(velocities_of(problem), result.velocities(0.1))
    np.testing.assert_allclose(problem.parameters.densities, 3)


@pytest.mark.parametrize(("time", "step"), [(0, 0), (0.08, 0.04), (0.1, 0.02)])
def test_dt_is_the_last_step(time, step, tmp_path):
    steps = {"end": 0.1, "method": "euler", "step": 0.04}
    result = pdlandau.run(fixed_case(time=steps, output__times=[0.08]), tmp_path / "out")
    assert export(result, tmp_path / "p.h5", "--time", str(time)) == 0
    series = pmd.Series(str(tmp_path / "p.h5"), pmd.Access.read_only)
    assert [each.dt for _, each in series.iterations.items()] == pytest.approx([step])


def test_awkward_names_come_back(tmp_path):
    initial = {"kind": "maxwellian", "temperature": "100*(1 + θ)", "density": 1e20}
    case = {
        "uncertain": {"θ": UNIFORM | {"order": 1}},
        "plasma": {"coulomb_log": 15},
        "species": {"momentum": {"particle": "e-", "initial": initial, "particles": {"count": 60}}},
        "time": {"end": 0},
    }
    result = pdlandau.run(case, tmp_path / "out")
    assert export(result, tmp_path / "p.h5") == 0
    assert pmd.Series(str(tmp_path / "p.h5"), pmd.Access.read_only).comment == r"\u03b8 = 0.5"
    found = velocities_of(prepare(plasma(tmp_path / "p.h5")))
    np.testing.assert_allclose(found, result.velocities(0, {"θ": 0.5}), atol=1e-6)


def test_nothing_is_overwritten_unasked(result, tmp_path):
    (tmp_path / "p.h5").write_text("mine")
    assert export(result, tmp_path / "p.h5") == 2
    assert (tmp_path / "p.h5").read_text() == "mine"
    assert export(result, tmp_path / "p.h5", "--overwrite") == 0
    assert export(result, next(result.folder.glob("*.h5")), "--overwrite") == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--time", "5"], "--time: there is no snapshot"),
        (["--input", "y=1"], "--input: the run has no 'y'"),
        (["--input", "z=2"], "out of range"),
        (["--input", "z"], "not NAME=NUMBER"),
        (["--species", "bath"], "--species: a Maxwellian"),
    ],
)
def test_bad_options_write_nothing(options, message, result, tmp_path, capsys):
    assert export(result, tmp_path / "p.h5", *options) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())

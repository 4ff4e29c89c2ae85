"""openPMD as other codes lay it out: encodings, series of files, and species without a mass."""

import tracemalloc

import h5py
import numpy as np
import pytest
from scipy import constants
from support import fixed_case

from pdlandau import InputError
from pdlandau.case.reading import read_case
from pdlandau.initial.files.openpmd import Selection
from pdlandau.initial.files.reading import read_particles
from pdlandau.problem.preparation import prepare

STORED = 0.05 * np.random.default_rng(1).standard_normal((40, 3))  # γv/c of electrons.
VELOCITIES = constants.c * STORED / np.sqrt(1 + (STORED**2).sum(axis=1, keepdims=True))
M_E_C = constants.m_e * constants.c
BEAM = {"basePath": "/", "particlesPath": "."}


def write(path, species="data/100/particles/e", values=STORED, record="momentum", **attributes):
    with h5py.File(path, "w") as file:
        file.attrs.update({"openPMD": "1.1.0"} | attributes)
        group = file.create_group(f"{species}/{record}")
        group.attrs["unitDimension"] = [1, 1, -1, 0, 0, 0, 0]
        for axis, column in zip("xyz", values.T, strict=True):
            group.create_dataset(axis, data=column).attrs["unitSI"] = M_E_C
    return path


def plasma(path, particle="e-", **keys):
    initial = {"kind": "file", "path": str(path), "density": 1e20} | keys
    species = {"a": {"particle": particle, "initial": initial}}
    return prepare(
        read_case({"plasma": {"coulomb_log": 15}, "species": species, "time": {"end": 1e-6}})
    )


def dimensionless(path, **keys):
    initial = {"kind": "file", "path": str(path)} | keys
    return prepare(read_case(fixed_case(particles=None, initial=initial)))


def assert_velocities(problem, expected):
    found = problem.initial_velocities(slice(None), 0, sum(problem.counts))[0].T
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_the_variable_based_encoding(tmp_path):
    path = write(tmp_path / "p.h5", "data/particles/e", iterationEncoding="variableBased")
    problem = plasma(path, iteration=100)
    assert_velocities(problem, VELOCITIES)
    assert "has no number" in problem.notes[0]
    with h5py.File(path, "a") as file:
        file["data"].attrs["snapshot"] = [100]
    assert not read_particles(path, None, Selection(iteration=100)).notes
    with pytest.raises(InputError, match=r"no iteration '7'.*: 100"):
        plasma(path, iteration=7)


@pytest.mark.parametrize("pattern", ["s+_%T.h5", "s+_%06T.h5"])
def test_a_pattern_finds_the_iterations_file(pattern, tmp_path):
    with pytest.raises(InputError, match="no file matches"):
        plasma(tmp_path / pattern)
    write(tmp_path / "s+_000100.h5")
    assert_velocities(plasma(tmp_path / pattern), VELOCITIES)
    write(tmp_path / "s+_000020.h5", "data/20/particles/e", -STORED)
    assert_velocities(plasma(tmp_path / pattern, iteration=20), -VELOCITIES)
    with pytest.raises(InputError, match="iteration to one of: 20, 100"):
        plasma(tmp_path / pattern)
    write(tmp_path / "s+_0000100.h5")
    with pytest.raises(InputError, match="are iteration 100"):
        plasma(tmp_path / pattern, iteration=100)


def test_a_stated_species_is_held_to(tmp_path):
    path = write(tmp_path / "p.h5", "", speciesType="electron", **BEAM)
    with pytest.raises(InputError, match=r"'electron'.*'protons'"):
        plasma(path, "p+", species="protons")
    with pytest.raises(InputError, match=r"'electron'.*species\.a has a mass of 1\.007 u"):
        plasma(path, "p+")
    for name in ("electrons", "beam"):
        assert_velocities(plasma(path, species=name), VELOCITIES)
    assert not any("mass" in note for note in plasma(path).notes)
    assert_velocities(dimensionless(path, scale=1e-7), 1e-7 * VELOCITIES)


def test_a_stated_isotope_is_held_to(tmp_path):
    path = write(tmp_path / "p.h5", "", speciesType="#3He", **BEAM)
    assert not any("mass" in note for note in plasma(path, "He-3 2+").notes)
    with pytest.raises(InputError, match=r"'#3He', of 3\.016 u"):
        plasma(path, "alpha")


def test_a_file_without_a_mass(tmp_path):
    path = write(tmp_path / "p.h5")
    note = plasma(path, "p+").notes[0]
    assert "it has no mass" in note
    assert "1.007 u" in note
    assert_velocities(dimensionless(path, scale=10), 10 * STORED)
    with pytest.raises(InputError, match="give the key scale"):
        dimensionless(path)


@pytest.mark.parametrize(("species", "layout"), [("data/0/particles/e", {}), ("", BEAM)])
def test_a_file_without_momenta_says_so(species, layout, tmp_path):
    with pytest.raises(InputError, match="has no momentum record"):
        plasma(write(tmp_path / "p.h5", species, record="position", **layout))


@pytest.mark.parametrize("name", ["momentum", "position", "weight", "x"])
def test_a_species_may_have_a_records_name(name, tmp_path):
    assert_velocities(plasma(write(tmp_path / "p.h5", f"data/0/particles/{name}")), VELOCITIES)


@pytest.mark.parametrize(
    ("axes", "message"), [("xyz", "declares 100,000,000"), ("x", "100,000,000 values for 40")]
)
def test_huge_constants_take_no_memory(axes, message, tmp_path):
    with h5py.File(write(tmp_path / "p.h5"), "a") as file:
        momentum = file["data/100/particles/e/momentum"]
        for axis in axes:
            del momentum[axis]
            momentum.create_group(axis).attrs.update(value=1.0, shape=[10**8])
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read_particles(tmp_path / "p.h5", None)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()

"""Whichever sector or bit is lost, a file gives its own numbers or a message, and never hangs."""

import contextlib
import faulthandler
import shutil
import sys

import h5py
import numpy as np
import pytest
from support import DATA, assert_same_files, small_case

import pdlandau
from pdlandau import InputError, PdlandauWarning, StorageError
from pdlandau.initial.files import heaps
from pdlandau.initial.files.reading import read_particles
from pdlandau.storage.reader import StoredState, is_foreign
from pdlandau.storage.search import read_search
from pdlandau.storage.trials import read_trials, write_trials

SECTOR = 512
HANG_SECONDS = 600
CASE = small_case(particles__count=40, output__times=[0.05])
VELOCITIES = np.random.default_rng(0).normal(size=(20, 3))


@pytest.fixture(autouse=True)
def watchdog():
    """A loop inside HDF5 lets no signal handler run."""
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


def zeroed_sectors(whole):
    for start in range(0, len(whole), SECTOR):
        yield (whole[:start] + bytes(SECTOR) + whole[start + SECTOR :])[: len(whole)]


def flipped(whole, position, bit):
    return whole[:position] + bytes([whole[position] ^ 1 << bit]) + whole[position + 1 :]


def flipped_bits(whole, count):
    random = np.random.default_rng(0)
    for position in random.choice(len(whole), count, replace=False):
        yield flipped(whole, position, int(random.integers(8)))


def zero_first_heap_object(path):
    """Unchecked, this holds HDF5 for ever."""
    whole = path.read_bytes()
    start = whole.index(b"GCOL") + 16
    path.write_bytes(whole[:start] + bytes(SECTOR) + whole[start + SECTOR :])


def loaded(folder):
    result = pdlandau.load(folder)
    return result.times, result.records, result.weights, vars(result.clouds)


def for_a_restart(path):
    state = StoredState(path, with_history=True)
    state.verify()
    return state.history, state.particles(0, None), state.tallies(), vars(state.clouds())


def assert_equal_arrays(found, expected):
    """Many times quicker than NumPy's own, on many small arrays."""
    for mine, theirs in zip(found, expected, strict=True):
        if isinstance(theirs, dict):
            assert mine.keys() == theirs.keys()
            assert_equal_arrays([mine[name] for name in theirs], theirs.values())
        else:
            assert np.array_equal(mine, theirs)


@pytest.mark.filterwarnings("ignore:.*is damaged")
@pytest.mark.parametrize("sample", ["format_1", "format_2/finished", None])
def test_every_sector_of_a_checkpoint_can_be_lost(sample, run, tmp_path):
    folder = shutil.copytree(DATA / sample, tmp_path / "copy") if sample else run(CASE).folder
    path = folder / "checkpoint.h5"
    whole, results, state = path.read_bytes(), loaded(folder), for_a_restart(path)
    for damaged in [*zeroed_sectors(whole), *flipped_bits(whole, 10)]:
        path.write_bytes(damaged)
        assert_equal_arrays(loaded(folder), results)
        assert not is_foreign(path)  # So that a run may overwrite it.
        with contextlib.suppress(StorageError):
            assert_equal_arrays(for_a_restart(path), state)


def test_no_lost_sector_of_a_snapshot_gives_wrong_particles(run):
    result = run(CASE)
    for number in range(len(result.times)):
        path = result.folder / f"snapshot_{number:04d}.h5"
        expected = StoredState(path).read("coefficients")
        for damaged in zeroed_sectors(path.read_bytes()):
            path.write_bytes(damaged)
            with contextlib.suppress(StorageError):
                assert np.array_equal(StoredState(path).read("coefficients"), expected)


def test_a_run_resumes_past_a_broken_heap(run, tmp_path):
    unbroken = run(CASE).folder
    folder = shutil.copytree(unbroken, tmp_path / "broken")
    (folder / "snapshot_0002.h5").unlink()
    zero_first_heap_object(folder / "checkpoint.h5")
    with pytest.warns(PdlandauWarning, match="checkpoint.h5 is damaged.*global heap"):
        pdlandau.run(CASE, folder, resume=True)
    assert_same_files(unbroken, folder)


def particle_file(path, libver=None):
    with h5py.File(path, "w", libver=libver) as file:
        file["velocities"] = VELOCITIES
        file["velocities"].attrs["units"] = "m/s"
    return path


@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_no_lost_sector_of_a_particle_file_hangs(libver, tmp_path):
    whole = particle_file(tmp_path / "whole.h5", libver).read_bytes()
    for number, damaged in enumerate(zeroed_sectors(whole)):
        path = tmp_path / f"{number}.h5"
        path.write_bytes(damaged)
        with contextlib.suppress(InputError):
            read_particles(path, 3)


@pytest.mark.parametrize("name", ["source.h5", "link.h5"])
def test_a_broken_heap_in_a_particle_file_is_named(name, tmp_path, monkeypatch):
    monkeypatch.setattr(heaps, "_BLOCK_BYTES", 5)  # So that a heap's signature spans two blocks.
    source = particle_file(tmp_path / "source.h5")
    with h5py.File(tmp_path / "link.h5", "w") as file:
        file["velocities"] = h5py.ExternalLink("source.h5", "velocities")
        file["circle"] = h5py.ExternalLink("link.h5", "/")
    zero_first_heap_object(source)
    with pytest.raises(InputError, match=r"source\.h5: it is damaged"):
        read_particles(tmp_path / name, 3)


@pytest.mark.parametrize("length_bytes", [4, 8])
def test_heaps_that_were_grown_and_freed_are_whole(length_bytes, tmp_path):
    path, random = tmp_path / "edited.h5", np.random.default_rng(0)
    sizes = h5py.h5p.create(h5py.h5p.FILE_CREATE)
    sizes.set_sizes(8, length_bytes)
    h5py.h5f.create(bytes(path), fcpl=sizes).close()
    for _ in range(10):
        with h5py.File(path, "r+") as file:
            texts = file.require_dataset("texts", 20, h5py.string_dtype())
            texts[:] = ["x" * length for length in random.integers(3000, size=20)]
        heaps.require_whole_heaps(path)


def test_a_flipped_bit_in_the_search_is_named_or_harmless(tmp_path):
    sample, path = DATA / "format_2/searching/pdlandau-search.npz", tmp_path / "search.npz"

    def contents(path):
        stored = vars(read_search(path))
        return vars(stored.pop("search")), stored

    expected = contents(sample)
    for damaged in flipped_bits(sample.read_bytes(), 300):
        path.write_bytes(damaged)
        with contextlib.suppress(StorageError):
            assert_equal_arrays(contents(path), expected)


def test_damaged_trials_come_back_whole_or_not_at_all(tmp_path):
    path, trial = tmp_path / "trials.npz", {"long": np.arange(3000.0), "short": np.ones(2)}
    write_trials(path, {"first": trial})
    whole = path.read_bytes()
    assert_equal_arrays([read_trials(path)["first"]], [trial])
    shorter = whole.replace(b"(3000,)", b"(2000,)")  # One bit, and NumPy alone does not notice.
    listing = range(whole.index(b"PK\x01\x02"), len(whole))
    for damaged in [shorter, *(flipped(whole, at, bit) for at in listing for bit in (0, 6))]:
        path.write_bytes(damaged)
        if found := read_trials(path):
            assert_equal_arrays([found], [{"first": trial}])

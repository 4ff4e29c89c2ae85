"""A crashed file server leaves blocks of zeros, which HDF5's own checksum accepts."""

import shutil

import h5py
import pytest
from support import DATA, assert_same_files, small_case, stored_arrays

import pdlandau
from pdlandau import PdlandauWarning, StorageError
from pdlandau.storage.folder import Folder
from pdlandau.storage.reader import StoredState

CASE = small_case(output__times=[0.05])


def blank(path, name):
    """Zero a dataset's storage, or its first chunk with that chunk's checksum."""
    with h5py.File(path) as file:
        dataset = file[name].id
        if file[name].chunks:
            chunk = dataset.get_chunk_info(0)
            offset, size = chunk.byte_offset, chunk.size
        else:
            offset, size = dataset.get_offset(), dataset.get_storage_size()
    with path.open("r+b") as stream:
        stream.seek(offset)
        stream.write(bytes(size))


def test_zeros_in_any_dataset_are_found(run, tmp_path):
    whole = run(CASE).folder / "checkpoint.h5"
    names = [name for name, values in stored_arrays(whole).items() if values.any()]
    assert len(names) > 15
    for name in names:
        path = shutil.copyfile(whole, tmp_path / "copy.h5")
        blank(path, name)
        with pytest.raises(StorageError, match=f"digest of its {name} "):
            StoredState(path).verify()


def test_a_run_does_not_go_on_from_zeros(run, tmp_path):
    unbroken = run(CASE).folder
    folder = shutil.copytree(unbroken, tmp_path / "broken")
    (folder / "snapshot_0002.h5").unlink()
    blank(folder / "checkpoint.h5", "node_velocities")
    with pytest.warns(PdlandauWarning, match="checkpoint.h5 is damaged"):
        pdlandau.run(CASE, folder, resume=True)
    assert_same_files(unbroken, folder)


@pytest.mark.parametrize(
    "whole", [DATA / "format_1" / "checkpoint.h5", DATA / "release_1/plasma/snapshot_0001.h5"]
)
@pytest.mark.parametrize(
    "name",
    [
        "coefficients",
        "node_velocities",
        "weights",
        *(f"history/{each}" for each in ("time", "mass", "energy", "temperature", "fourth_moment")),
    ],
)
def test_zeros_in_version_1_are_found_from_its_history(whole, name, tmp_path):
    StoredState(whole).verify()
    path = shutil.copyfile(whole, tmp_path / "copy.h5")
    blank(path, name)
    assert not stored_arrays(path)[name].flat[0]  # HDF5 reads it without a word.
    with pytest.raises(StorageError, match="is damaged"):
        StoredState(path).verify()


def test_no_two_writes_share_a_name(run, monkeypatch):
    names, publish = [], Folder.publish
    monkeypatch.setattr(
        Folder, "publish", lambda *given: names.append(given[1].name) or publish(*given)
    )
    run(CASE)
    run(CASE)
    assert len(names) == len(set(names)) == 8

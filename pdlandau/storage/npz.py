"""Named arrays in an .npz file, whose members have checksums."""

import io
import os
import struct
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pdlandau.errors import StorageError
from pdlandau.storage.writer import failure

_END_RECORD = struct.Struct("<10xH10x")  # A zip file's last bytes, with its number of members.


def write_npz(path: Path, arrays: dict[str, Any]) -> None:
    try:
        with path.open("wb") as stream:
            np.savez(stream, **arrays)
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        path.unlink(missing_ok=True)
        raise failure(path, error) from None


def read_npz(path: Path) -> dict[str, Any]:
    """All arrays or none. np.load trusts a member's shape, and may stop short of its checksum."""
    try:
        data = path.read_bytes()
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {each.filename: archive.read(each) for each in archive.infolist()}
        # The list of members has no checksum, and damage can cut it short.
        if (len(members),) != _END_RECORD.unpack(data[-_END_RECORD.size :]):
            raise ValueError("some of its arrays are missing")
        return {
            name.removesuffix(".npy"): np.load(io.BytesIO(member), allow_pickle=False)
            for name, member in members.items()
        }
    except Exception as error:  # A damaged archive raises errors of many kinds.
        raise StorageError(f"{path} is damaged or unreadable ({error}).") from None

"""A disk cache for compiled kernels that many ranks can fill at once.

numba's own cache keeps an index that concurrent writers corrupt, and misses changes to
functions inlined from other modules. Here each kernel and signature has one checksummed file,
renamed into place, under a digest of all the kernel sources.
"""

import contextlib
import functools
import hashlib
import os
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from pdlandau.compiled import internals

_PACKAGE = Path(__file__).parent.parent
_KERNEL_PACKAGES = ("compiled", "collision")
_DIGEST_BYTES = hashlib.sha256().digest_size
_NAME_DIGITS = 16  # Of a digest in a file name: 64 bits, too many to collide by chance.


def _source_digest() -> str:
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    digest = hashlib.sha256(repr(versions).encode())
    for package in _KERNEL_PACKAGES:
        for path in sorted((_PACKAGE / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:_NAME_DIGITS]


# Taken at import, so that it describes the code in memory even if the files change later.
_SOURCES = _source_digest()


def _candidate_folders() -> Iterator[Path]:
    for variable in ("PDLANDAU_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(variable):
            yield Path(os.environ[variable]) / "pdlandau"
    with contextlib.suppress(RuntimeError):
        if Path.home().is_dir():
            yield Path.home() / ".cache" / "pdlandau"
    with contextlib.suppress(OSError, AttributeError):  # Windows has no user numbers.
        # The cache holds code, so in a shared place nobody else may be able to write to it.
        private = Path(tempfile.gettempdir()) / f"pdlandau-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            yield private


@functools.cache
def cache_folder() -> Path | None:
    """The first writable cache folder, or None when every process must compile for itself."""
    for parent in _candidate_folders():
        with contextlib.suppress(OSError):
            folder = parent / _SOURCES
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


class KernelCache(internals.NullCache):
    """The cache of one kernel, in the form that a numba dispatcher calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"

    def _path(self, signature: Any) -> Path | None:
        folder = cache_folder()
        if folder is None:
            return None
        digest = hashlib.sha256(repr((signature, internals.processor())).encode()).hexdigest()
        return folder / f"{self._name}-{digest[:_NAME_DIGITS]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        path = self._path(sig)
        if path is None:
            return None
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum = content[:_DIGEST_BYTES]
        payload = content[_DIGEST_BYTES:]
        if checksum != hashlib.sha256(payload).digest():
            return None
        return internals.from_bytes(payload, target_context)

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self._path(sig)
        payload = internals.to_bytes(cres)
        if path is None or payload is None:
            return
        partial = path.with_name(f"{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(path)
        except OSError:  # A full disk costs a later compilation, and nothing else.
            with contextlib.suppress(OSError):
                partial.unlink()

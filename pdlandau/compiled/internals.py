"""All that is used of numba beyond its documented interfaces.

A release of numba that changes its cache costs a compilation in each run, with a warning.
"""

import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba

from pdlandau.errors import PdlandauError, PdlandauWarning

try:
    from numba.core import cgutils, event, serialize
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.registry import cpu_target
except ImportError as error:
    raise PdlandauError(
        f"numba {numba.__version__} is not supported ({error}). Install pdlandau again with pip, "
        "which picks one that is."
    ) from None

__all__ = ["NullCache", "cgutils"]

NO_REFERENCE_COUNTS = {"_nrt": False}
NO_ENTRY_POINTS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def processor() -> tuple[str, str, str]:
    """The triple, the name and the features of what the kernels are compiled for."""
    return cpu_target.target_context.codegen().magic_tuple()


def attach_cache(dispatcher: Any, cache: NullCache) -> None:
    dispatcher._cache = cache


@contextmanager
def _or_uncached() -> Iterator[None]:
    try:
        yield
    except (AttributeError, TypeError):
        text = f"kernels cannot be cached with numba {numba.__version__}, so each run compiles."
        warnings.warn(text, PdlandauWarning, stacklevel=1)


def to_bytes(compiled: Any) -> bytes | None:
    """None if the kernel cannot be stored."""
    with _or_uncached():
        if not compiled.library.has_dynamic_globals:
            return serialize.dumps(compiled._reduce())
    return None


def from_bytes(payload: bytes, context: Any) -> Any:
    with _or_uncached():
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(payload))
    return None


@contextmanager
def watching_compiler(
    on_start: Callable[[], None], on_end: Callable[[], None], counts_loading: bool = True
) -> Iterator[None]:
    """Call these whenever any thread starts or ends compiling a kernel, or loading one."""

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            on_start()

        def on_end(self, _: Any) -> None:
            on_end()

    kind = "numba:compiler_lock" if counts_loading else "numba:compile"
    with event.install_listener(kind, Listener()):
        yield

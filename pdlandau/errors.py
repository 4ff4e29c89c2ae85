"""The ways in which a run ends early. Every rank raises these together."""

import contextlib
import contextvars
from collections.abc import Iterator

_ON_COMMAND_LINE = contextvars.ContextVar("on_command_line", default=False)


class PdlandauError(Exception):
    """A failure with a message for the user. ``exit_code`` is what the command line exits with."""

    exit_code = 1


class InputError(PdlandauError, ValueError):
    """Bad input. The message gives the key or file, the cause and the remedy."""

    exit_code = 2


class BreakdownError(PdlandauError, ArithmeticError):
    """The solution turned non-finite, or a solver gave up."""


class StorageError(PdlandauError, OSError):
    """A file could not be written, or is damaged."""


class StoppedEarly(PdlandauError):  # noqa: N818 (it is no error)
    """A signal or the wall time stopped the run. Its checkpoint lets ``resume=True`` go on."""

    exit_code = 75


class PdlandauWarning(UserWarning):
    """A result that may be less accurate than it looks."""


class ExpansionWarning(PdlandauWarning):
    """A statistic that the polynomials in the inputs do not resolve."""


@contextlib.contextmanager
def on_command_line() -> Iterator[None]:
    """Within it, messages name the command line's flags, and not Python's arguments."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def worded(for_command_line: str, for_python: str) -> str:
    """The words of a message that suit the interface in use."""
    return for_command_line if _ON_COMMAND_LINE.get() else for_python


def switch(name: str) -> str:
    """How the user turns an option on: with --resume, say, or with resume=True."""
    return worded(f"--{name}", f"{name}=True")


def another_folder() -> str:
    return worded("another folder with -o", "another folder")

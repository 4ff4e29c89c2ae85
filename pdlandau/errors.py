"""The ways in which a run ends early. Every rank raises these together."""

import contextlib
from collections.abc import Iterator

# Messages are written for the command line. Python has its own words for these whole phrases.
_IN_PYTHON = {
    "`run --overwrite`": "overwrite=True",
    "`pdlandau run`": "pdlandau.run",
    " --overwrite": " overwrite=True",
    " --resume": " resume=True",
    " with -o.": ".",
    "--set ": "set ",
    "node groups:": "node_groups:",
}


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
def in_pythons_words() -> Iterator[None]:
    """Let the errors that pass name arguments in place of the command line's flags."""
    try:
        yield
    except PdlandauError as error:
        for phrase, in_python in _IN_PYTHON.items():
            error.args = (str(error).replace(phrase, in_python),)
        raise

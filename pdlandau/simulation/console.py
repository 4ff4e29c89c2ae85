"""What a run tells its user. Only rank 0 is given one that speaks."""

import sys
import time
import warnings
from collections.abc import Sequence

from pdlandau.errors import PdlandauWarning

_FIRST_LINE_SECONDS, _MOST_LINE_SECONDS = 5.0, 1800.0


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"


def printable(text: str) -> str:
    """Users' text, without control characters that a terminal would act on."""
    return "".join(
        each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text
    )


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


class Silent:
    def say(self, message: str) -> None:
        """Report a fact."""

    def warn(self, message: str) -> None:
        """Report a doubt about the result."""

    def advance(self, now: float, end: float) -> None:
        """Report the simulated time."""

    def close(self) -> None:
        """Finish the display of progress."""


class PythonWarnings(Silent):
    """For use from Python: no output but warnings."""

    def __init__(self) -> None:
        self._pending: list[str] = []

    def warn(self, message: str) -> None:
        self._pending.append(message)

    def flush(self) -> None:
        """Warn after the run, as a filter may turn a warning into an exception on one rank."""
        for message in self._pending:
            warnings.warn(message, PdlandauWarning, stacklevel=3)


class Console(Silent):
    """One line that updates on a terminal; in a log, a few plain lines at growing intervals."""

    def __init__(self) -> None:
        self._live, self._line_open = sys.stdout.isatty(), False
        self._origin: tuple[float, float] | None = None
        self._next_line = 0.2 if self._live else _FIRST_LINE_SECONDS

    def say(self, message: str) -> None:
        self.close()
        print(printable(message), flush=True)

    def warn(self, message: str) -> None:
        self.close()
        print(f"warning: {printable(message)}", file=sys.stderr, flush=True)

    def advance(self, now: float, end: float) -> None:
        self._origin = self._origin or (time.monotonic(), now)
        elapsed, done = time.monotonic() - self._origin[0], now - self._origin[1]
        if done <= 0 or (elapsed < self._next_line and now < end):
            return
        line = (
            f"t = {now:<9.4g} {now / end:4.0%}   {clock(elapsed)} elapsed, "
            f"{clock(elapsed * (end - now) / done)} left"
        )
        if self._live:
            print(f"\r\x1b[K{'█' * round(24 * now / end):░<24} {line}", end="", flush=True)
            self._line_open, self._next_line = True, elapsed + 0.2
        else:
            print(line, flush=True)
            self._next_line = elapsed + min(elapsed, _MOST_LINE_SECONDS)

    def close(self) -> None:
        if self._line_open:
            print(flush=True)
            self._line_open = False

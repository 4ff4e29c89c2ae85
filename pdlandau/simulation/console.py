"""What a run tells its user. Only rank 0 is given one that speaks."""

import contextlib
import functools
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence

from pdlandau.errors import PdlandauWarning

# In a log the gaps between lines double from the first to the longest, so a day takes under 60.
_FIRST_LINE_SECONDS = 5.0
_MOST_LINE_SECONDS = 1800.0
_REDRAW_SECONDS = 0.2  # On a terminal.
_BAR_WIDTH = 24  # With the text beside it, this fits in 80 columns.
_LINE_WIDTH = 79  # A shorter line is padded to cover the last, as a notebook erases nothing.
_COMPILING = "compiling kernels, which later runs will reuse; this may take a minute"


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02d}:{seconds:02d}"


def printable(text: str) -> str:
    """Users' text, without control characters that a terminal would act on."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c).strip("'") for c in text)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


@functools.cache
def note(message: str) -> None:
    """Say this once, and apart from a command's output."""
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def announcing_compiler(say: Callable[[str], None]) -> Iterator[None]:
    """Say so when the first kernel is compiled. Loading one from the cache does not count."""
    from pdlandau.compiled.internals import watching_compiler  # It loads numba, which is slow.

    say_once = functools.cache(lambda: say(_COMPILING))
    with watching_compiler(say_once, lambda: None, counts_loading=False):
        yield


class Silent:
    def __init__(self) -> None:
        self._given: set[str] = set()

    def say(self, message: str) -> None:
        """Report a fact."""

    def warn(self, message: str) -> None:
        """Report a doubt about the result, once."""
        if message not in self._given:
            self._given.add(message)
            self._show_warning(message)

    def _show_warning(self, message: str) -> None:
        pass

    def advance(self, now: float, end: float) -> None:
        """Report the simulated time."""

    def close(self) -> None:
        """Finish the display of progress."""


class Console(Silent):
    """One line that updates on a terminal; in a log, a few plain lines at growing intervals."""

    def __init__(self, live: bool | None = None) -> None:
        super().__init__()
        self._live = sys.stdout.isatty() if live is None else live
        self._line_open = False
        self._start: tuple[float, float] | None = None  # This job's first wall and simulated time.
        self._next_line = _REDRAW_SECONDS if self._live else _FIRST_LINE_SECONDS

    def say(self, message: str) -> None:
        self.close()
        print(printable(message), flush=True)

    def _show_warning(self, message: str) -> None:
        self.close()
        print(f"warning: {printable(message)}", file=sys.stderr, flush=True)

    def advance(self, now: float, end: float) -> None:
        self._start = self._start or (time.monotonic(), now)
        elapsed = time.monotonic() - self._start[0]
        done = now - self._start[1]
        is_due = elapsed >= self._next_line or now >= end
        if done <= 0 or not is_due:
            return
        left = elapsed * (end - now) / done
        line = f"t = {now:<9.4g} {now / end:4.0%}   {clock(elapsed)} elapsed, {clock(left)} left"
        if self._live:
            filled = round(_BAR_WIDTH * now / end)
            bar = ("█" * filled).ljust(_BAR_WIDTH, "░")
            print(f"\r{bar} {line}".ljust(_LINE_WIDTH), end="", flush=True)
            self._line_open = True
            self._next_line = elapsed + _REDRAW_SECONDS
        else:
            print(line, flush=True)
            self._next_line = elapsed + min(elapsed, _MOST_LINE_SECONDS)

    def close(self) -> None:
        if self._line_open:
            print(flush=True)
            self._line_open = False


class PythonConsole(Console):
    """For use from Python: warnings, and a bar if it is asked for."""

    def __init__(self, progress: bool) -> None:
        super().__init__(live=True)
        self._raised: list[PdlandauWarning] = []
        self._shows_progress = progress

    def say(self, message: str) -> None:
        if self._shows_progress:
            super().say(message)

    def advance(self, now: float, end: float) -> None:
        if self._shows_progress:
            super().advance(now, end)

    def _show_warning(self, message: str) -> None:
        """A filter may turn a warning into an exception, which must not part one rank from all."""
        self.close()
        try:
            warnings.warn(message, PdlandauWarning, stacklevel=_callers_level())
        except PdlandauWarning as raised:
            self._raised.append(raised)

    def flush(self) -> None:
        """After the run, raise what a filter has made an exception."""
        if self._raised:
            raise self._raised[0]


def _callers_level() -> int:
    """The stack level of the user's own line, as seen by this function's caller."""
    frames = [frame for frame, _ in traceback.walk_stack(sys._getframe(1))]
    is_ours = [frame.f_globals.get("__name__", "").startswith("pdlandau.") for frame in frames]
    return len(is_ours) - is_ours[::-1].index(True) + 1

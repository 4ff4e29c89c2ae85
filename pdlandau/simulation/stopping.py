"""When to stop early: on a signal, or ahead of the wall time."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

_NAMES = ("SIGUSR1", "SIGTERM", "SIGINT")  # Windows lacks the first.
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]

# Ahead of the wall time there must be room to reach the next check, to save, and to exit. The
# first two may be slower than those measured so far.
_SPARE_INTERVALS = 2
_SPARE_SAVES = 3
_LEAST_EXIT_SECONDS = 0.5
_EXIT_SHARE = 0.05  # Of the wall time.
_MOST_EXIT_SECONDS = 60.0


class StopRequest:
    """One rank's view. The ranks agree on it at the end of each evaluation."""

    def __init__(self, walltime: float | None = None, started: float | None = None) -> None:
        self._walltime = walltime
        self._started = time.monotonic() if started is None else started
        self._last_asked: float | None = None
        self._save_seconds = 0.0
        self.signal_name: str | None = None
        self.has_advanced = False

    def _note_signal(self, number: int, _: object) -> None:
        self.signal_name = signal.Signals(number).name

    def listen(self) -> None:
        """Take over the signals for good."""
        for number in _SIGNALS:
            signal.signal(number, self._note_signal)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """Take over the signals for a while, where Python allows it."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        handlers = {number: signal.getsignal(number) for number in _SIGNALS}
        self.listen()
        try:
            yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @property
    def cause(self) -> str:
        """Another rank may have had the signal."""
        return self.signal_name or "the wall time or a signal"

    def note_save(self, seconds: float) -> None:
        self._save_seconds = max(self._save_seconds, seconds)

    def is_due(self) -> bool:
        """Whether to stop. The wall time waits for one step, so a requeued job always advances."""
        now = time.monotonic()
        interval = 0.0 if self._last_asked is None else now - self._last_asked
        self._last_asked = now
        if self.signal_name:
            return True
        if self._walltime is None or not self.has_advanced:
            return False
        exit_seconds = min(_LEAST_EXIT_SECONDS + _EXIT_SHARE * self._walltime, _MOST_EXIT_SECONDS)
        margin = _SPARE_INTERVALS * interval + _SPARE_SAVES * self._save_seconds + exit_seconds
        return now - self._started + margin >= self._walltime

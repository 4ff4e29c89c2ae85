"""When to stop early: on a signal, or ahead of the wall time."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


class StopRequest:
    """One rank's view. The ranks agree on it at the end of each evaluation."""

    def __init__(self, walltime: float | None = None, started: float | None = None) -> None:
        self._walltime, self._started = walltime, time.monotonic() if started is None else started
        self._last_asked: float | None = None
        self._interval = self._save_seconds = 0.0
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

    def note_save(self, seconds: float) -> None:
        self._save_seconds = max(self._save_seconds, seconds)

    def is_due(self) -> bool:
        """Whether to stop. The wall time waits for one step, so a requeued job always advances."""
        now = time.monotonic()
        self._interval, self._last_asked = now - (self._last_asked or now), now
        if self.signal_name:
            return True
        if self._walltime is None or not self.has_advanced:
            return False
        margin = (
            2 * self._interval + 3 * self._save_seconds + min(0.5 + 0.05 * self._walltime, 60.0)
        )
        return now - self._started + margin >= self._walltime

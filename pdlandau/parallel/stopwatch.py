"""Where the time of a run goes."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Self


class Stopwatch:
    """Seconds by phase. A phase inside another is charged to the inner one alone."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._phases = ["other"]
        self._since = time.perf_counter()
        self._kept = {"compile"}
        self._seal: str | None = None

    def charge(self) -> None:
        """Bring the current phase up to date."""
        now = time.perf_counter()
        phase = self._phases[-1]
        if self._seal and phase != "compile":
            phase = self._seal
        self.seconds[phase] += now - self._since
        self._since = now

    def book_as(self, name: str) -> None:
        """Charge all time so far to one phase, except for compiling and what was sealed."""
        self.charge()
        earlier = [self.seconds.pop(each) for each in list(self.seconds) if each not in self._kept]
        self.seconds[name] = sum(earlier)

    def enter(self, name: str) -> None:
        self.charge()
        self._phases.append(name)

    def leave(self) -> None:
        self.charge()
        self._phases.pop()

    def phase(self, name: str) -> Self:
        """For a ``with`` block."""
        self.enter(name)
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self.leave()

    @contextlib.contextmanager
    def sealed(self, name: str) -> Iterator[None]:
        """A phase that is charged with all those inside it, except for compiling."""
        self.charge()
        self._seal = name
        self._kept.add(name)
        try:
            yield
        finally:
            self.charge()
            self._seal = None

"""Tell the caller how far the work is, and time each stage."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """The running stage's name, the finished share of the whole job, and the time left.

    The time left is known during the neural solver's loop, which is also when a run can be finished early.
    """

    stage: str
    fraction: float
    seconds_left: float | None = None


class Tracker:
    """Turns progress within stages into one ``Progress`` stream that never runs backwards."""

    def __init__(self, callback: Callable[[Progress], object] | None = None) -> None:
        self.finish_early = False  # the callback has returned True
        self.seconds: dict[str, float] = {}
        self._callback = callback
        self._name, self._span, self.fraction = "", (0.0, 0.0), 0.0

    @contextmanager
    def stage(self, name: str, until: float) -> Iterator[None]:
        """A stage that ends when the share ``until`` of the whole job is done."""
        self._name, self._span = name, (self.fraction, max(until, self.fraction))
        began = time.perf_counter()
        self.advance(0)
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - began, 3)
        self.advance(1)

    def advance(self, share: float, seconds_left: float | None = None) -> None:
        """Report that ``share`` of the running stage is done."""
        start, end = self._span
        self.fraction = max(self.fraction, end - (1 - min(share, 1)) * (end - start))
        if self._callback and self._callback(Progress(self._name, self.fraction, seconds_left)) is True:
            self.finish_early = True

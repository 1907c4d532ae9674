"""A limit on a search's time, which Ctrl-C brings forward."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real


class Deadline:
    """Tells a search when to stop. ``seconds`` of None means never."""

    def __init__(self, seconds: float | None = None) -> None:
        if seconds is not None and not (isinstance(seconds, Real) and float(seconds) >= 0):
            raise ValueError(f"timeout must be a number of seconds, 0 or more, not {seconds!r}.")
        self._start = time.monotonic()
        self._end = math.inf if seconds is None else self._start + float(seconds)
        self.interrupted = False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._end - time.monotonic())

    @property
    def passed(self) -> bool:
        return not self.remaining

    def share(self, fraction: float) -> "Deadline":
        """A deadline for a part of the search, at this fraction of the time that is left."""
        return Deadline(self.remaining * fraction)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Leave the block on Ctrl-C as if time had run out. Enter it with an answer in hand."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True

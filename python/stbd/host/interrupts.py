"""Ctrl-C, SIGTERM and SIGHUP in a command.

KeyboardInterrupt can strike between any two steps of the main thread. Within `threading` it can
leave a lock held for good, so code that waits on other threads has its signals deferred.
"""

import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# A parent's death signals once for each of its threads, and a closing terminal signals twice.
_ECHO_SECONDS = 1.0


class Interrupts:
    """Does nothing until a command calls `take_over`: a program's signals are its own."""

    def __init__(self) -> None:
        self.signals: list[int] = []
        """Those that were taken over."""
        self._last_at = -math.inf
        self._listeners: list[Callable[[], None]] = []

    def take_over(self) -> None:
        """From now on each raises KeyboardInterrupt, unless it echoes the one before."""
        self.signals = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
            self.signals.append(signal.SIGHUP)
        for number in self.signals:
            signal.signal(number, self._handle)

    @contextmanager
    def deferred(self, listener: Callable[[], None]) -> Iterator[None]:
        """Call `listener`, which must take no lock, in place of raising."""
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    def _handle(self, *_: object) -> None:
        is_echo = time.monotonic() < self._last_at + _ECHO_SECONDS
        if not is_echo:
            self._last_at = time.monotonic()
        for listener in self._listeners:
            listener()
        if not (self._listeners or is_echo):
            raise KeyboardInterrupt


INTERRUPTS = Interrupts()

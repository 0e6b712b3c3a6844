"""Ctrl-C, SIGTERM and SIGHUP in a command.

KeyboardInterrupt can strike between any two steps of the main thread. Within `threading` it can
leave a lock held for good, so code that waits on other threads has its signals deferred.
"""

import _thread
import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# A parent's death signals once for each of its threads, and a closing terminal signals twice.
_ECHO_SECONDS = 1.0
_FINALISER_SECONDS = 0.01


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
        sys.unraisablehook = self._on_unraisable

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

    def _on_unraisable(self, lost: Any) -> None:
        """Python drops what a finaliser raises, so a signal that struck in one is sent again."""
        if lost.exc_type is KeyboardInterrupt:
            _thread.start_new_thread(self._signal_again, ())  # `threading` would take locks.
        else:
            sys.__unraisablehook__(lost)

    def _signal_again(self) -> None:
        time.sleep(_FINALISER_SECONDS)
        self._last_at = -math.inf
        os.kill(os.getpid(), signal.SIGINT)


INTERRUPTS = Interrupts()

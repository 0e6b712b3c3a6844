"""Keeps a driver that has stuck from outlasting a command's timeout, or Ctrl-C.

A call that is overdue is left behind with its thread, and the command goes on to keep its results.
So the main thread must make no call to a device. A `Station` watches those that GNU Radio's
own threads make: the stream's start, its samples and its stop.
"""

import atexit
import math
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from .. import _watchdog
from ..errors import LinkFailure
from ..host.interrupts import INTERRUPTS
from ..host.long_work import interruptibly

Result = TypeVar("Result")

GRACE_SECONDS = 3.0  # A sound driver may sit out two timeouts of a second as it stops.
_ENDING_SECONDS = 10.0
_CURE = "reconnect the radio, or switch it off and on"


class Watchdog:
    """Does nothing until a command arms it: a program's signals and exit are its own."""

    def __init__(self) -> None:
        self.library = ""
        """The driver's name, once a device has been opened under watch."""
        self.patience = math.inf
        """The seconds that one call may take."""
        self.hindered = False
        """Whether the driver stuck before the run was over, which explains any lack of data."""
        self._armed, self._verdict, self._last_call = False, "", ""
        self._kept: list[object] = []

    def arm(self, timeout: float) -> None:
        """A `timeout` of 0 waits for Ctrl-C."""
        self._armed, self.patience = True, max(timeout or math.inf, GRACE_SECONDS)

    @property
    def patience_at_the_end(self) -> float:
        """For stopping and closing, which no one needs to wait for."""
        return min(self.patience, _ENDING_SECONDS)

    def verdict(self) -> str:
        """What has stuck, if anything has."""
        if _watchdog.gave_up():
            self.blame(
                f"did not return from {self._last_call}", "if it is only slow, raise --timeout"
            )
        return self._verdict

    def blame(self, fault: str, *advice: str, hindered: bool = True) -> None:
        """Only the first fault counts."""
        if not self._verdict:
            self._verdict = "; ".join([f"{self.library} {fault}", _CURE, *advice])
            self.hindered = hindered

    def set_up(self, library: str, make: Callable[[], Result]) -> Result:
        """The radio that `make` opens. Under watch, it stays open until the process ends."""
        if not self._armed:
            return make()
        if not self.library:
            self._begin()
        self.library = library
        try:
            self._kept.append(radio := self.aside(make))
        except Exception as error:
            self._kept.append(error)  # Its traceback holds the device.
            raise
        return radio

    def aside(self, work: Callable[[], Result]) -> Result:
        """`work()`, which calls a device, for the main thread. LinkFailure if a call sticks."""
        return interruptibly(work, self._check)

    def open(self, make: Callable[..., Any], *arguments: Any) -> Any:
        """The driver's block that `make` gives. Under watch, each call to it is timed."""
        if not self.library:
            return make(*arguments)
        return _Watched(self.call, self.call("opening the device", make, *arguments))

    def call(self, name: str, function: Callable[..., Result], *arguments: Any) -> Result:
        self._check()
        self._last_call = name
        return _watchdog.call(function, *arguments)

    def disarm(self, status: int) -> None:
        """Limits the exit, at which devices close. A `status` has had its line already."""
        if self.library:
            words = "" if status else f"stbd: {self.library} did not close the device; {_CURE}\n"
            atexit.register(self._close, words, status or 1)
        self._armed, self.library = False, ""

    def _begin(self) -> None:
        for number in INTERRUPTS.signals:
            _watchdog.notice(number)
        _watchdog.watch_calls(self.patience, GRACE_SECONDS)

    def _check(self) -> None:
        if _watchdog.gave_up():
            raise LinkFailure(self.verdict())

    def _close(self, last_words: str, status: int) -> None:
        for number in INTERRUPTS.signals:
            # Or else Python takes our handler off with its own.
            signal.signal(number, signal.SIG_IGN)
            _watchdog.notice(number)
        _watchdog.exit_within(self.patience_at_the_end, GRACE_SECONDS, last_words, status)
        self._kept.clear()


class _Watched:
    """Stands in for a driver's block, in a flowgraph too."""

    def __init__(self, call: Callable[..., Any], block: Any) -> None:
        self._call, self._held = call, [block]

    def __getattr__(self, name: str) -> Any:
        return partial(self._call, name, getattr(self._held[0], name))

    def __del__(self) -> None:
        with suppress(LinkFailure):  # A call has stuck, and the process will end without closing.
            self._call("closing the device", self._held.clear)


WATCHDOG = Watchdog()

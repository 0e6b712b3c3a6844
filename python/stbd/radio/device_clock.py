"""A device's time, for the price of few questions."""

import math
import time
from collections.abc import Callable

_TOLERANCE_SECONDS = 0.3e-3
_PROMPT_SECONDS = 1e-3  # A reading that takes longer is too vague to show the pace.
_LONGEST_TRUST_SECONDS = 0.1
_TRUST = 0.1  # Of the time for which the device has kept pace with the host.


class DeviceClock:
    """Carries the last reading of `read` on with the host's clock. Times are in seconds.

    A reading takes a round trip, and may hold the GIL meanwhile. So a device that has kept
    pace with the host is trusted for a while. A virtual one may run slow, and is then asked.
    """

    def __init__(self, read: Callable[[], float], wall: Callable[[], float] = time.monotonic):
        self._read, self._wall = read, wall
        self._offset = self._steady_offset = math.inf  # Device time less the host's.
        self._steady_since = self._trusted_until = 0.0

    def read(self) -> float:
        """Ask the device."""
        before, now, after = self._wall(), self._read(), self._wall()
        self._offset = now - before  # Never too low, so no time is slept through.
        slack, prompt = _TOLERANCE_SECONDS, after - before <= _PROMPT_SECONDS
        if not now - after - slack <= self._steady_offset <= self._offset + slack:
            self._steady_offset = self._offset if prompt else math.inf
            self._steady_since = self._trusted_until = after
        elif prompt:
            trust = min(_TRUST * (after - self._steady_since), _LONGEST_TRUST_SECONDS)
            self._trusted_until = after + trust
        self._offset = min(self._offset, self._steady_offset + slack)
        return now

    def until(self, due: float) -> float:
        """The least time that is left until `due`, or 0 if it has come."""
        wall = self._wall()
        left = due - wall - self._offset
        if left <= 0 and wall >= self._trusted_until:
            left = due - self.read()
        return max(left, 0.0)

    def since(self, then: float) -> float:
        """How long ago `then` was, or 0 if it is to come."""
        if self._wall() >= self._trusted_until:
            self.read()
        return max(self._wall() + self._offset - then, 0.0)

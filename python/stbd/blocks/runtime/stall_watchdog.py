"""Tells a flowgraph that is stuck from one that is only slow."""

import time
from collections.abc import Iterable

from .base import Block

_LONGEST_STEP = 0.5  # seconds; a longer one between two looks is a suspension


class StallWatchdog:
    """Counts the time for which no block of a flowgraph has had work. Look at it often."""

    def __init__(self) -> None:
        self._turns = -1
        self._looked_at = self._seconds = 0.0
        self.unchanged = 0.0
        """Seconds up to the last look in which no block began or ended a piece of work."""

    def seconds(self, blocks: Iterable[Block]) -> float:
        turns, now = [block.turns for block in list(blocks)], time.monotonic()
        step = min(now - self._looked_at, _LONGEST_STEP)
        self.unchanged = self.unchanged + step if sum(turns) == self._turns else 0.0
        is_idle = self.unchanged and not any(each % 2 for each in turns)
        self._seconds = self._seconds + step if is_idle else 0.0
        self._turns, self._looked_at = sum(turns), now
        return self._seconds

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

    def seconds(self, blocks: Iterable[Block]) -> float:
        turns, now = [block.turns for block in list(blocks)], time.monotonic()
        if sum(turns) != self._turns or any(each % 2 for each in turns):
            self._turns, self._seconds = sum(turns), 0.0
        else:
            self._seconds += min(now - self._looked_at, _LONGEST_STEP)
        self._looked_at = now
        return self._seconds

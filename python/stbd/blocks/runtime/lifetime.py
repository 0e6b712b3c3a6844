"""Keeps Python blocks alive for as long as GNU Radio may call them, and no longer.

GNU Radio holds only the C++ half of a block, and crashes if the Python half was collected.
"""

import gc
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from typing import Any

from ...precoding.threads import single_threaded_blas

CONNECTED: set[Any] = set()
"""Blocks in a flowgraph that does not hold them itself, until they have run."""

_ENDS_A_COLLECTION = 6
_ends_made = count(1)


class Running:
    """The blocks that run, by flowgraph. While there are any, BLAS keeps to one thread.

    GNU Radio does not tell a block its flowgraph. But it starts all of a flowgraph's blocks before
    it lets any of them work, so those that start between two such moments belong together.
    """

    def __init__(self) -> None:
        self._lock, self._while_running = threading.Lock(), ExitStack()
        self._blocks: set[Any] = set()
        self.starting: set[Any] = set()

    def add(self, block: Any) -> set[Any]:
        """Returns the blocks of its flowgraph."""
        with self._lock:
            if not self._blocks:
                self._while_running.enter_context(single_threaded_blas())
            self._blocks.add(block)
            self.starting.add(block)
            return self.starting

    def note_start_is_over(self) -> None:
        self.starting = set()

    def discard(self, block: Any) -> None:
        with self._lock:
            self._blocks.discard(block)
            block.peers.discard(block)
            if not self._blocks:
                self._while_running.close()


RUNNING = Running()


@contextmanager
def held_by_caller() -> Iterator[None]:
    """The blocks that are connected in here need no keeping: the caller holds on to them."""
    before = set(CONNECTED)
    try:
        yield
    finally:
        CONNECTED.intersection_update(before)


def collect_old_links() -> None:
    """Call for each new end of a link.

    A block and its handlers refer to each other, so only the cycle collector frees them. That sees
    a few objects, and not the megabytes of buffers behind them, so it would wait far too long.
    """
    if not next(_ends_made) % _ENDS_A_COLLECTION:
        gc.collect()

"""Keeps Python blocks alive for as long as GNU Radio may call them, and no longer.

GNU Radio holds only the C++ half of a block, and crashes if the Python half was collected.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

RUNNING: set[Any] = set()
CONNECTED: set[Any] = set()
"""Blocks in a flowgraph that does not hold them itself, until they have run."""

_ENDS_A_COLLECTION = 6
_ends_made = count(1)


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

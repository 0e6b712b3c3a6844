"""What a run needs of the host: room, priority, and a rate that it can hold."""

import ctypes
import math
import mmap
import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..dsp.pool import get_threads
from ..errors import LinkFailure

# On one host, the air stands for hardware, and a late frame costs more than a late report.
AIR_PRIORITY, TX_PRIORITY, RX_PRIORITY = 12, 11, 10

_ROUND_RATES = (1, 1.25, 2, 2.5, 4, 5)  # which common master clocks divide, times a power of ten
_HEADROOM = 0.75
_BYTES_A_BLOCK, _SPARE_BYTES = 24 << 20, 256 << 20  # two threads' stacks and buffers; the designs
_M_ARENA_MAX = -8  # from glibc's malloc.h


def check_room(blocks: int) -> None:
    """Under `ulimit -v`, GNU Radio hangs or aborts if it cannot start every block's thread."""
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) == resource.RLIM_INFINITY:
        return
    with suppress(AttributeError):  # glibc would otherwise reserve 64 MB for each thread.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    needed = blocks * _BYTES_A_BLOCK + _SPARE_BYTES + (get_threads() << 20)
    try:
        mmap.mmap(-1, needed).close()
    except OSError:
        raise LinkFailure(
            f"the memory limit of {limit >> 20} MB (ulimit -v) does not leave the {needed >> 20} "
            "MB that the flowgraph's threads need"
        ) from None


@contextmanager
def real_time_priority(priority: int) -> Iterator[None]:
    """Run this thread, and those that it starts, under SCHED_RR where that is allowed.

    A `priority` of 0 changes nothing.
    """
    before = None
    with suppress(OSError, AttributeError):  # Only Linux has these calls.
        allowed = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
        if priority := min(priority, allowed) if allowed > 0 else priority:
            old = os.sched_getscheduler(0), os.sched_getparam(0)
            os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(priority))
            before = old
    try:
        yield
    finally:
        if before:
            os.sched_setscheduler(0, *before)


def rate_to_hold(symbol_rate: float, load: float) -> str:
    """Advice for a host on which `symbol_rate` needs `load` times the CPU time that there is."""
    most = _HEADROOM * symbol_rate / max(load, 1)
    decade = 10 ** math.floor(math.log10(most))
    rate = decade * max(each for each in _ROUND_RATES if each * decade <= most)
    return f"it should hold --symbol-rate {rate / 1e6:g}e6"

"""What a run in real time needs of the host: priority, and a rate that it can hold."""

import math
import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# On one host, the air stands for hardware, and a late frame costs more than a late report.
AIR_PRIORITY, TX_PRIORITY, RX_PRIORITY = 12, 11, 10

_ROUND_RATES = (1, 1.25, 2, 2.5, 4, 5)  # which common master clocks divide, times a power of ten
_HEADROOM = 0.75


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

"""The threads among which a large array's coding, designs, precoding and simulated air are split.

There is one pool in a process. No sample or figure depends on its size.
"""

import os

from .. import _native
from ..limits import MAX_THREADS, whole_number


def set_threads(threads: int | None = None) -> None:
    """Let up to this many threads share each step. None is one for each core that may be used."""
    if threads is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
        threads = min(cores, MAX_THREADS)
    _native.resize_pool(whole_number("threads", threads, 1, MAX_THREADS))


def get_threads() -> int:
    return _native.pool_size()


def start() -> None:
    """Start the threads now, with this thread's priority, and not at their first use."""
    _native.start_pool()


def shared_seconds() -> tuple[float, float]:
    """The CPU time so far in work that was large enough to share: of all threads, and of this."""
    return _native.shared_seconds()


set_threads()

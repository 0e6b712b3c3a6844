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
    """The size of the process's one pool of threads."""
    return _native.pool_size()


set_threads()

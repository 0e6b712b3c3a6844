"""Keeps a program from exiting 0 when its flowgraph has failed.

A plain gr.top_block, which is what GRC generates, returns from `wait` as if all were well.
"""

import ctypes
import sys
from functools import cache

# These run many flowgraphs, some to see them fail, and give a verdict of their own.
_TEST_RUNNERS = ("pytest", "gnuradio.gr_unittest", "unittest.__main__")


def fail_at_exit() -> None:
    """Make the exit status 1, unless this is a test runner or an interactive session."""
    main = getattr(sys.modules.get("__main__"), "__spec__", None)
    running = {*sys.modules, main and main.name}
    if running.isdisjoint(_TEST_RUNNERS) and not hasattr(sys, "ps1"):
        _register()


@cache
def _register() -> None:
    # Python's atexit cannot set the status, and os._exit there would lose unwritten files. The C
    # library's handlers run once Python has shut down in good order, the last one first.
    libc = ctypes.CDLL(None)
    at_exit = libc["__cxa_atexit"]
    at_exit(libc["_exit"], ctypes.c_void_p(1), None)
    at_exit(libc["fflush"], None, None)

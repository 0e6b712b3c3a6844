"""Keeps a block's thread known to the interpreter from its start to its stop.

GNU Radio's threads are not Python's, so each call into a block makes a thread state and destroys
it. From Python 3.11 on that maps and unmaps memory, which interrupts every other core.
"""

import ctypes
import threading

_own = threading.local()


def keep_thread_state() -> None:
    if not hasattr(_own, "claim"):
        _own.claim = ctypes.pythonapi.PyGILState_Ensure()


def let_thread_state_go() -> None:
    """It goes when the present call into Python returns."""
    if hasattr(_own, "claim"):
        ctypes.pythonapi.PyGILState_Release(vars(_own).pop("claim"))

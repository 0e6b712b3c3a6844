"""Keeps BLAS's threads from fighting the scheduler's."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  (loads the BLAS that is to be limited)
from threadpoolctl import ThreadpoolController

_libraries = cache(ThreadpoolController)  # Finding them takes milliseconds.


def single_threaded_blas() -> AbstractContextManager:
    """Limit BLAS to one thread in the whole process, until the end of a `with` statement."""
    return _libraries().limit(limits=1, user_api="blas")

"""Keeps BLAS's threads from fighting the scheduler's."""

from contextlib import AbstractContextManager

import scipy.linalg  # noqa: F401  (loads the BLAS that is to be limited)
from threadpoolctl import threadpool_limits


def single_threaded_blas() -> AbstractContextManager:
    """Limit BLAS to one thread in the whole process, from now on.

    Used in a `with` statement, the limit ends with the block.
    """
    return threadpool_limits(limits=1, user_api="blas")

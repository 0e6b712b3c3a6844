"""How things are timed: in alternation, by CPU time, once their outputs agree."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..dsp import pool
from ..errors import LinkFailure
from .blas import Blas, fastest_blas

Timer = Callable[[], float]  # does some work, and returns the seconds that one unit of it took

_BURST_SECONDS = 0.01


@dataclass(frozen=True)
class Ratio:
    """Our time and a peer's for the same work, one pair from each round."""

    name: str
    work: str
    peer: str
    target: float
    ours: list[float]
    theirs: list[float]
    error: float | None = None  # relative, between the two outputs

    @property
    def quartiles(self) -> list[float]:
        """Of each round's speed, ours over the peer's. The middle one is the figure."""
        return np.percentile(np.divide(self.theirs, self.ours), [25, 50, 75]).tolist()


@dataclass(frozen=True)
class Figure:
    """A measurement that has no peer, with one value from each round."""

    name: str
    work: str
    unit: str
    values: list[float]

    @property
    def quartiles(self) -> list[float]:
        return np.percentile(self.values, [25, 50, 75]).tolist()


class Session(ExitStack):
    """What the rows of one run share. Use it in a `with` statement."""

    def __init__(self, rounds: int, seed: int = 0, blas_python: str | None = None) -> None:
        super().__init__()
        self.rounds = rounds
        self.seed = seed
        self._blas_python = blas_python

    @cached_property
    def blas(self) -> Blas:
        return self.enter_context(fastest_blas(self._blas_python))

    @property
    def blas_used(self) -> Blas | None:
        return vars(self).get("blas")

    def alternate(self, *timers: Timer, rounds: int | None = None) -> list[list[float]]:
        """Run the timers in turn, round after round, and return each one's times."""
        table = [[timer() for timer in timers] for _ in range(rounds or self.rounds)]
        return [list(times) for times in zip(*table, strict=True)]


def cpu_timer(work: Callable[[], object]) -> Timer:
    """Time `work` by this thread's CPU time, in bursts long enough to warm the caches."""

    def burst(calls: int) -> float:
        start = time.thread_time()
        for _ in range(calls):
            work()
        return (time.thread_time() - start) / calls

    calls = math.ceil(_BURST_SECONDS / max(min(burst(1), burst(1)), 1e-6))
    return lambda: burst(calls)


def check_agreement(name: str, ours: np.ndarray, theirs: np.ndarray, limit: float = 1e-4) -> float:
    """Return the relative difference of two outputs, and fail if it exceeds `limit`."""
    error = float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    if not error <= limit:
        raise LinkFailure(f"{name}: our output differs from the peer's by {error:.1e}")
    return error


@contextmanager
def one_core(*other_processes: int) -> Iterator[None]:
    """Keep this thread, for a while, and other processes on one and the same core."""
    with on_cores(1):
        for process in other_processes if hasattr(os, "sched_setaffinity") else ():
            os.sched_setaffinity(process, os.sched_getaffinity(0))
        yield


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Keep this thread, those that it starts and a pool of `count` on that many cores."""
    with ExitStack() as stack:
        stack.callback(pool.set_threads, pool.get_threads())
        stack.callback(pool.set_threads, 1)  # This ends the threads that were pinned.
        if hasattr(os, "sched_setaffinity"):
            allowed = os.sched_getaffinity(0)
            stack.callback(os.sched_setaffinity, 0, allowed)
            os.sched_setaffinity(0, sorted(allowed)[-count:])
        pool.set_threads(1)
        pool.set_threads(count)
        yield

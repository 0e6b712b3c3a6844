"""Tells when the host cannot keep up with a rehearsal in real time."""

import os
import time
from collections.abc import Callable

from ..host.capacity import rate_to_hold
from .virtual import World

CHECK_SECONDS = 1.0
_SETTLING_SECONDS = 2.0  # Buffers and designs are new at first.
_FULL = 0.9  # of the cores
# Jitter alone takes a transmitter off the air for a few percent of the time.
_LEAST_ON_AIR, _LEAST_ON_AIR_IF_FULL, _MOST_OVERFLOWS_A_SECOND = 0.8, 0.95, 1.0


class OverloadWatch:
    """`cpu_seconds` gives the CPU time of each process so far, by name."""

    def __init__(
        self, world: World, symbol_rate: float, cpu_seconds: Callable[[], dict[str, float]]
    ) -> None:
        self._world, self._rate, self._cpu_seconds = world, symbol_rate, cpu_seconds
        self._cpu_at_start: dict[str, float] = {}
        self._check_at = 0.0

    def check(self) -> str | None:
        """The cause and its cure, if a check is due and finds the host overloaded."""
        world, now = self._world, time.monotonic()
        if not world.seconds_on_air or now < self._check_at:
            return None
        if not self._cpu_at_start:
            self._cpu_at_start, self._check_at = self._cpu_seconds(), now + _SETTLING_SECONDS
            return None
        self._check_at, cores = now + CHECK_SECONDS, len(os.sched_getaffinity(0))
        spent = [cpu - self._cpu_at_start[name] for name, cpu in self._cpu_seconds().items()]
        loads = [each / world.seconds_on_air for each in spent]
        seconds, overflows = world.seconds_in_use + world.pace.slipped, world.pace.overflows
        share = world.seconds_on_air / (seconds or 1)
        least = _LEAST_ON_AIR_IF_FULL if sum(loads) > _FULL * cores else _LEAST_ON_AIR
        if share >= least and overflows <= _MOST_OVERFLOWS_A_SECOND * seconds:
            return None
        undone = 1.5 if overflows else 1.0  # A user that overflows has skipped part of its work.
        return (
            f"this host cannot keep up with {self._rate / 1e6:g} Msymbol/s: both ends and the air "
            f"need {sum(loads):.1f} of its {cores} cores, frames were on the air {share:.0%} of "
            f"the time, and users overflowed {overflows} times; "
            + rate_to_hold(self._rate, max(sum(loads) / cores, *loads) * undone)
        )

"""Tells when the host cannot keep up with a rehearsal in real time."""

import os
import time
from collections.abc import Callable

from ..host.capacity import rate_to_hold
from .virtual import World

CHECK_SECONDS = 0.5
_SETTLING_SECONDS = 2.0  # Buffers and designs are new at first.
_FULL = 0.9  # of the cores
_HOPELESS = 10.0  # the load that is assumed where none can be measured
# Jitter alone takes a transmitter off the air for a few percent of the time.
_LEAST_ON_AIR, _LEAST_ON_AIR_IF_FULL, _MOST_OVERFLOWS_A_SECOND = 0.8, 0.95, 1.0


class OverloadWatch:
    """`cpu_seconds` gives the CPU time of each process so far, by name."""

    def __init__(
        self, world: World, symbol_rate: float, cpu_seconds: Callable[[], dict[str, float]]
    ) -> None:
        self._world, self._rate, self._cpu_seconds = world, symbol_rate, cpu_seconds
        self._cpu_at_start: dict[str, float] = {}
        self._began_at = self._check_at = 0.0
        self.cause = ""
        """And its cure, if the latest look found the host overloaded."""

    def check(self) -> str | None:
        """The `cause`, if a look is due and the link has had time to settle."""
        world, now = self._world, time.monotonic()
        if not world.playouts or now < self._check_at:
            return None
        self._check_at = now + CHECK_SECONDS
        if not (self._cpu_at_start and world.seconds_on_air):
            self._cpu_at_start, self._began_at = self._cpu_seconds(), now
            self.cause = self._too_slow(_HOPELESS, "no frame reached the air in time")
            return None
        self.cause = self._judge()
        return self.cause if now > self._began_at + _SETTLING_SECONDS else None

    def _judge(self) -> str:
        world, cores = self._world, len(os.sched_getaffinity(0))
        spent = [cpu - self._cpu_at_start[name] for name, cpu in self._cpu_seconds().items()]
        loads = [each / world.seconds_on_air for each in spent]
        seconds, overflows = world.seconds_in_use + world.pace.slipped, world.pace.overflows
        share = world.seconds_on_air / (seconds or 1)
        least = _LEAST_ON_AIR_IF_FULL if sum(loads) > _FULL * cores else _LEAST_ON_AIR
        if share >= least and overflows <= _MOST_OVERFLOWS_A_SECOND * seconds:
            return ""
        undone = 1.5 if overflows else 1.0  # A user that overflows has skipped part of its work.
        return self._too_slow(
            max(sum(loads) / cores, *loads) * undone,
            f"both ends and the air need {sum(loads):.1f} of its {cores} cores, frames were on the "
            f"air {share:.0%} of the time, and users overflowed {overflows} times",
        )

    def _too_slow(self, load: float, sign: str) -> str:
        advice = rate_to_hold(self._rate, load)
        return f"this host cannot keep up with {self._rate / 1e6:g} Msymbol/s: {sign}; {advice}"

"""Chooses the lead: how long before a radio runs out of samples the next frame is asked for.

A longer lead rides out more of the host's jitter, and ages the CSI by as much. Both costs are
counted as shares of the goodput, and the lead moves to the step at which their sum is least.
"""

import math
from collections import deque
from collections.abc import Callable

MOST_GROWTH = 8

_STEP = 2**0.5
_MEMORY_SECONDS = 2.0  # in which a stall's weight falls to 1/e
_STALLS_KEPT = 256
_REVIEW_SECONDS = 0.1
_FAULT_SECONDS = 0.03  # of air that a fault spoils before its report is seen
# A miss costs its gap, and about as much again in the frames whose CSI the gap has aged.
_MISS_COST_FACTOR = 2.0
_LEAST_AGE_COST = 0.01  # so that a still link comes back to its least lead too


class LeadControl:
    """Keeps `lead` from `least` to `most`. Times are in seconds, and `clock` is the host's."""

    def __init__(self, least: float, most: float, clock: Callable[[], float]) -> None:
        self.lead = self._least = min(least, most)
        self.overlaps = False
        """Whether to design each frame while the last is built, which ages its CSI by a frame."""
        self._most, self._clock = most, clock
        # Of each stall: when it was, the lead that would have hidden it, and the air that it cost.
        self._stalls: deque[tuple[float, float, float]] = deque(maxlen=_STALLS_KEPT)
        self._reviewed_at, self._age_cost = clock(), 0.0

    def note_fault(self) -> None:
        """The host stalled after the frame was built, for longer than the lead."""
        self._stalls.append((self._clock(), _STEP * self.lead, _FAULT_SECONDS))

    def note_frame(self, needed: float, duration: float, age_cost: float) -> None:
        """A frame has come that `needed` this lead. `age_cost` is as `mac.tx.Frame` has it."""
        now = self._clock()
        self._age_cost += (age_cost - self._age_cost) / 8
        if needed > self._least:  # The burst that follows a miss starts about that much later.
            self._stalls.append((now, needed, _MISS_COST_FACTOR * needed))
        if needed > self.lead or now > self._reviewed_at + _REVIEW_SECONDS:
            self._review(now, duration)

    def _review(self, now: float, duration: float) -> None:
        age_cost = self._age_cost + _LEAST_AGE_COST
        stalls = [
            (needed, lost * math.exp((then - now) / _MEMORY_SECONDS) / _MEMORY_SECONDS)
            for then, needed, lost in self._stalls
        ]

        def miss_cost(lead: float) -> float:
            # The worst stall is left out: one alone, as at the start, says nothing of the next.
            return sum(sorted(share for needed, share in stalls if needed > lead)[:-1])

        def cost(lead: float) -> float:
            # The CSI's cost is known only as a slope, and steepens beyond about a doubling.
            return miss_cost(lead) + age_cost * lead * max(lead / (2 * self.lead), 1)

        steps = (self.lead * _STEP**step for step in range(-1, 7))
        self.lead = min((min(max(lead, self._least), self._most) for lead in steps), key=cost)
        self.overlaps, self._reviewed_at = miss_cost(self.lead) > age_cost * duration, now

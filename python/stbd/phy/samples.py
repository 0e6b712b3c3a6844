"""A receiver's recent samples, read as symbols at any timing and carrier offset."""

import math

import numpy as np

from .. import _native
from .._native import Clock
from .layout import PULSE_REACH
from .pulse import matched_filters


class SampleHistory(_native.SampleHistory):
    """Holds samples by their index in the stream, cleared of DC and of steady carriers.

    `fill(samples, skipped, until)` appends from samples[skipped:] until `end` is `until`, and
    returns how many that took. Times are in symbols.
    """

    def __init__(self, sps: int, look_back: int) -> None:
        super().__init__(*matched_filters(sps))
        self._reach = PULSE_REACH * sps + 1 if sps > 1 else 1
        self._sps, self._look_back, self._kept = sps, look_back * sps + self._reach, 0
        self.look_ahead = 0
        """The samples that the excision filter needs past any that is read."""

    def excise(self, taps: np.ndarray | None) -> None:
        """Read all samples through the centred FIR filter `taps`, or through none."""
        self.set_excision(np.zeros(0) if taps is None else taps)
        self.look_ahead = 0 if taps is None else len(taps) // 2

    def keep_frame(self, symbols: int) -> None:
        """Hold this many symbols more from now on, for a frame that is read from its end."""
        self._kept = symbols * self._sps

    def move_on_to(self, clock: Clock) -> None:
        """Reads will start no more than `look_back` symbols before `clock`'s origin."""
        self.forget_before(int(clock.origin) - self._look_back - self._kept)

    def needed_for(self, clock: Clock, stop: float) -> int:
        """What `end` must reach before symbols up to `stop` can be read."""
        return math.ceil(clock.sample_at(stop)) + self._reach + self.look_ahead

    def symbols(
        self, clock: Clock, starts: list[float], count: int, drift: float = 0.0
    ) -> np.ndarray:
        """(starts·count,): the signal at the times start + (1 + drift)·i, from each start."""
        out = np.empty(len(starts) * count, np.complex64)
        self.read(clock, starts, drift, out)
        return out

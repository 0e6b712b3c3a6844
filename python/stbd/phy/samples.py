"""A receiver's recent samples, read as symbols at any timing and carrier offset."""

import numpy as np

from .. import _native
from .._native import Clock
from .layout import PULSE_REACH
from .pulse import matched_filters


class SampleHistory(_native.SampleHistory):
    """include/stbd/history.h describes it. `look_back` is in symbols."""

    def __init__(self, sps: int, look_back: int) -> None:
        reach = PULSE_REACH * sps + 1 if sps > 1 else 1
        super().__init__(*matched_filters(sps), reach, look_back * sps)

    def symbols(
        self, clock: Clock, starts: list[float], count: int, drift: float = 0.0
    ) -> np.ndarray:
        """(starts·count,): the signal at the times start + (1 + drift)·i, from each start."""
        out = np.empty(len(starts) * count, np.complex64)
        self.read(clock, starts, drift, out)
        return out

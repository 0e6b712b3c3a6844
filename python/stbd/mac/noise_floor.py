"""A user's noise between bursts of interference."""

import math
from collections import deque
from statistics import median

_AVERAGED = 7  # reports
_BURST = 2.0  # times the floor
_LONGEST_BURST = 32  # reports; what lasts longer is the new floor


class NoiseFloor:
    """A design that followed bursts would be out of step with them, so they are left out.

    Noise that moves with the signal shows a receiver's gain or phase noise, and is followed.
    """

    def __init__(self) -> None:
        self.power = math.inf
        self._share = 0.0  # the latest noise that was no burst, over its signal
        self._recent: deque[float] = deque(maxlen=_AVERAGED)
        self._burst_reports = 0

    def add(self, noise_power: float, signal_power: float) -> None:
        usual = self.power, self._share * signal_power
        self._burst_reports = self._burst_reports + 1 if noise_power > _BURST * max(usual) else 0
        if self._burst_reports > _LONGEST_BURST or noise_power < min(usual) / _BURST:
            self._recent.clear()
            self._burst_reports = 0
        if not self._burst_reports:
            self._recent.append(noise_power)
            self.power = median(self._recent)
            self._share = noise_power / (signal_power or math.inf)

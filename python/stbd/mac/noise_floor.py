"""A user's noise between bursts of interference."""

import math
from collections import deque
from statistics import median

_AVERAGED = 7  # reports
_BURST = 2.0  # times the floor
_LONGEST_BURST = 32  # frames; what lasts longer is the new floor


class NoiseFloor:
    """A design that followed bursts would be out of step with them, so they are left out.

    Noise that moves with the signal shows a receiver's gain or phase noise, and is followed.
    """

    def __init__(self) -> None:
        self.power = math.inf
        self._share = 0.0  # the latest noise that was no burst, over its signal
        self._recent: deque[float] = deque(maxlen=_AVERAGED)
        self._calm_at = 0

    def add(self, frame: int, noise_power: float, signal_power: float, growth: float) -> None:
        """The signal's amplitude has stepped by `growth`. A receiver's gain moves the noise with
        it, and a shadow does not."""
        change = math.log(noise_power / self.power) if self._recent else 0.0
        if abs(change - 2 * math.log(growth)) < abs(change):
            self.power *= growth**2
            self._recent = deque((each * growth**2 for each in self._recent), _AVERAGED)
        usual = self.power, self._share * signal_power
        if noise_power > _BURST * max(usual):
            if frame - self._calm_at <= _LONGEST_BURST:
                return
            self._recent.clear()
        elif noise_power < min(usual) / _BURST:
            self._recent.clear()
        self._recent.append(noise_power)
        self.power, self._calm_at = median(self._recent), frame
        self._share = noise_power / (signal_power or math.inf)

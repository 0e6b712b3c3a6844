"""The simulated channel as a user's report would show it, if that had no noise."""

from collections.abc import Callable

import numpy as np

from ..mac.csi_history import Truth
from ..phy.layout import PULSE_REACH
from ..phy.pulse import matched_pulse

_STEPS = (1 / 4, 1 / 32, 1 / 256)  # symbols, in the rounds of the search for a report's timing


def true_csi(filters_at: Callable[[float], np.ndarray], sps: int) -> Truth:
    """`filters_at(seconds)` gives the air's filters (K, M, T), at `sps` samples a symbol.

    A receiver has its own timing, phase and gain. Those three alone are fitted to the report.
    """

    def truth(seconds: float, user: int, report: np.ndarray) -> np.ndarray:
        filters, length = filters_at(seconds)[user], report.shape[1]
        delays = np.arange(filters.shape[1]) / sps

        def best_of(starts: np.ndarray) -> tuple[float, np.ndarray]:
            lags = starts[:, None, None] + np.arange(length) - delays[:, None]
            trials = filters @ (np.interp(lags, *matched_pulse(sps)) if sps > 1 else lags == 0)
            overlaps = np.einsum("sml,ml->s", trials.conj(), report)
            gains = overlaps / (np.sum(np.abs(trials) ** 2, axis=(1, 2)) + 1e-30)
            best = np.argmax(np.abs(gains * overlaps))
            return float(starts[best]), gains[best] * trials[best]

        reach = -length, delays[-1] + PULSE_REACH
        start, taps = best_of(np.arange(*reach, _STEPS[0] if sps > 1 else 1))
        for step in _STEPS[1:] if sps > 1 else ():
            start, taps = best_of(start + step * np.arange(-5, 6))
        return taps

    return truth

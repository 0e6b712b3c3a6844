"""The carrier frequency offset (CFO) at which a payload with distant pilots is read.

The head measures the CFO over a few hundred symbols. Where pilots are thousands of symbols apart,
its error can turn the phase between them by more than π, and the data is then lost to a cycle slip.
"""

import math

from .layout import Layout

_SAFE_SPACING = 4000  # symbols between pilots; at 0 dB the head's error turns 0.6 rad in as many
_PHASE_NOISE = 0.03  # rad, in any one measurement: the simulated B210's 1°, with a margin
_DRIFT = 0.1  # rad between pilots, by which an oscillator may change from frame to frame
_OUTLIER = 16  # a squared error over its variance, which shows that the CFO has stepped


def pilot_spacing(layout: Layout, block_period: int) -> int:
    """Symbols from one run of pilots to the next."""
    return layout.run_hop * block_period


def may_slip(layout: Layout, block_period: int) -> bool:
    return pilot_spacing(layout, block_period) > _SAFE_SPACING


class CfoTracker:
    """A scalar Kalman filter over the heads and the pilots. Frequencies are in rad per symbol."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._cfo, self._variance = layout, 0.0, math.inf

    def update(
        self, head_cfo: float, head_snr: float, turn: float, sinr: float, block_period: int
    ) -> float:
        """The CFO for a frame whose pilots, read at `head_cfo`, showed the `turn` of a Timing."""
        layout = self._layout
        self._variance += (_DRIFT / pilot_spacing(layout, block_period)) ** 2
        header_len = layout.control_start - layout.header_start
        noise = (1 / header_len + 1 / layout.sounding_len) / (2 * head_snr + 1e-9)
        self._measure(head_cfo, noise, (layout.sounding_len + header_len) / 2)
        lag = (layout.run_blocks * block_period if layout.run_blocks > 1 else layout.run_len) / 2
        noise = 2 / (sinr * layout.run_len * (layout.segments + 1) + 1e-9)
        self._measure(head_cfo + turn / lag, noise, lag)
        return self._cfo

    def _measure(self, cfo: float, phase_variance: float, lag: float) -> None:
        """`cfo` comes from two phases that are `lag` symbols apart."""
        variance, error = (phase_variance + _PHASE_NOISE**2) / lag**2, cfo - self._cfo
        if not math.isfinite(error + variance):
            return
        if math.isinf(self._variance) or error**2 > _OUTLIER * (self._variance + variance):
            self._cfo, self._variance = cfo, variance
            return
        gain = self._variance / (self._variance + variance)
        self._cfo, self._variance = self._cfo + gain * error, gain * variance

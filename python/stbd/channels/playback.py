"""Plays taps that were recorded or simulated over time."""

import logging
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BadInput
from ..limits import real_number
from .axes import check_size
from .channel import LONGEST_DELAY, Channel, check_shape

_LOG = logging.getLogger("gnuradio.stbd")
# Of the usual interval. A spline would magnify the noise between closer instants, or across a
# longer gap.
_CLOSEST, _LONGEST_GAP = 0.25, 3.0
_KNOTS_AN_INSTANT = 8  # straight lines between these follow the spline to -45 dB at worst


class MovingChannel(NamedTuple):
    taps: np.ndarray
    """(T, K, M, L) complex."""
    times: np.ndarray
    """(T,) seconds, rising. They need not be even."""
    sample_rate: float | None = None
    """Of the taps, in Hz. None if they are one symbol apart."""

    @classmethod
    def checked(cls, taps: ArrayLike, times: ArrayLike, sample_rate: object) -> "MovingChannel":
        taps, times = np.asarray(taps), np.asarray(times)
        if taps.ndim != 4 or taps.dtype.kind not in "iufc":
            raise BadInput(
                f"moving taps must be numbers [time, user, antenna, tap], not {taps.dtype} of "
                f"shape {taps.shape}"
            )
        check_size(taps.shape, moves=True)
        if times.dtype.kind not in "iuf" or times.size != len(taps):
            raise BadInput(
                f"taps [time, user, antenna, tap] of shape {taps.shape} need {len(taps)} real "
                f"times, not {times.size} of {times.dtype}; --axes states another order"
            )
        check_shape(taps.shape[1:])
        times = times.ravel().astype(float)
        with np.errstate(invalid="ignore", over="ignore"):
            wrong = ~np.isfinite(times) | (np.diff(times, prepend=times[0]) < 0)
            if wrong.any() or not np.ptp(times) < 1e9:
                at = int(wrong.argmax())
                raise BadInput(f"times must be seconds that rise, and time {at} is {times[at]:g}")
        if len(times) > 1 and times[-1] == times[0]:
            raise BadInput(f"every time is {times[0]:g}; save them in double precision")
        if not np.isfinite(taps).all():
            raise BadInput(f"tap {np.argwhere(~np.isfinite(taps))[0].tolist()} is NaN or infinite")
        if not 1e-30 < (peak := np.abs(taps).max()) < 1e30:
            raise BadInput(f"the strongest tap is {peak:.3g}; scale the channel")
        if isinstance(sample_rate, np.ndarray) and sample_rate.size == 1:
            sample_rate = sample_rate.item()
        rate = None if sample_rate is None else real_number("sample_rate", sample_rate, 1e3, 1e12)
        return cls(taps.astype(complex), times, rate)

    def as_channel(self, symbol_rate: float) -> Channel:
        """Each tap becomes a path at its own delay, so no resampling filter is needed."""
        spacing = symbol_rate / (self.sample_rate or symbol_rate)
        delays = spacing * np.arange(self.taps.shape[3])
        if self.sample_rate and delays[-1] > LONGEST_DELAY:
            raise BadInput(
                f"at its sample_rate of {self.sample_rate:g} Hz the channel lasts {delays[-1]:.0f} "
                f"symbols, and the limit is {LONGEST_DELAY}"
            )
        if spacing > 1.001:
            _LOG.warning(
                "the channel was recorded over %g MHz, so its response repeats across a link of "
                "%g Msymbol/s",
                1e-6 * symbol_rate / spacing,
                1e-6 * symbol_rate,
            )
        powers = np.mean(np.abs(self.taps) ** 2, axis=0)
        motion = Playback(self.taps, self.times) if len(self.times) > 1 else None
        return Channel(self.taps[0], delays, powers, motion=motion)


class Playback:
    """A cubic spline through the instants, and a straight line across a gap.

    At the end it turns round and plays backwards, so that the channel never jumps.
    """

    def __init__(self, taps: np.ndarray, times: np.ndarray) -> None:
        from scipy.interpolate import make_interp_spline  # It is slow to load.

        times, steps = times - times[0], np.diff(times)
        self._usual = float(np.median(steps[steps > 0]))
        kept = [0]
        for instant, time in enumerate(times.tolist()):
            if time - times[kept[-1]] > _CLOSEST * self._usual:
                kept.append(instant)
        self._times, self._taps = times[kept], taps[kept]
        self._spline = make_interp_spline(self._times, self._taps, k=min(3, len(kept) - 1))
        self._has_turned = False
        self.duration = float(self._times[-1])
        self.step = self._usual / _KNOTS_AN_INSTANT
        changes = np.sum(np.abs(np.diff(self._taps, axis=0)) ** 2, axis=(1, 2, 3))
        slope = np.mean(changes / np.diff(self._times) ** 2) * len(kept)
        # Clarke's spectrum has an RMS shift of 1/√2 of its largest.
        self.doppler = math.sqrt(2 * slope / np.sum(np.abs(self._taps) ** 2)) / (2 * math.pi)

    def gains(self, seconds: float) -> np.ndarray:
        if seconds > self.duration + self._usual and not self._has_turned:
            self._has_turned = True
            _LOG.warning(
                "the moving channel has ended after %.3g s, and now plays back and forth",
                self.duration,
            )
        time = abs((seconds + self.duration) % (2 * self.duration) - self.duration)
        after = min(max(int(np.searchsorted(self._times, time)), 1), len(self._times) - 1)
        (start, end), (one, other) = (x[after - 1 : after + 1] for x in (self._times, self._taps))
        if end - start > _LONGEST_GAP * self._usual:
            return one + (other - one) * (time - start) / (end - start)
        return self._spline(time)

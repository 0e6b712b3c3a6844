"""From the antennas to each user's sample clock: multipath, then the user's oscillator.

Both stages keep time: output sample n is the signal at the user's instant n, with no filter delay.
Both give the same bits however their input is cut.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from .. import dsp
from ..errors import BadInput
from .channel import Channel
from .fading import Fading

_REACH = 8  # samples on each side of an interpolated instant
_LONGEST_FILTER = 4096
_SPAN = 1 << 16
# Radians that the fastest ray turns between two knots; a straight line then errs by -60 dB.
_TURN_PER_KNOT = 0.13


def _windowed_sinc(time: np.ndarray) -> np.ndarray:
    """Interpolates to better than -60 dB for frequencies up to 0.35 of the sample rate."""
    window = np.i0(7.0 * np.sqrt(np.clip(1 - (time / _REACH) ** 2, 0, None))) / np.i0(7.0)
    on_a_sample = np.abs(time - np.round(time)) < 1e-9
    pulse = np.where(on_a_sample, np.round(time) == 0, np.sinc(time) * window)
    return np.where(np.abs(time) < _REACH, pulse, 0.0)


def _spans(start: int, stop: int, grid: int) -> Iterator[tuple[int, int]]:
    """Cut the range from `start` to `stop` at every multiple of `grid`."""
    while start < stop:
        end = min(stop, start - start % grid + grid)
        yield start, end
        start = end


def path_filters(channel: Channel, sps: int, skews: np.ndarray) -> tuple[np.ndarray, int]:
    """Each path's filter at unit gain, (M, P, T), and how many of the T taps come before time 0.

    `skews` (M,) are the antennas' delays in samples.
    """
    if sps == 1:
        return channel.path_taps[None], 0
    delays = channel.delays * sps + skews[:, None]
    if delays.max() + 2 * _REACH > _LONGEST_FILTER:
        raise BadInput(
            f"the channel lasts {delays.max():.0f} samples, and at most "
            f"{_LONGEST_FILTER - 2 * _REACH} can be simulated; lower sps"
        )
    first = np.floor(delays)
    nearby = np.arange(1 - _REACH, _REACH + 1)
    filters = np.zeros((*delays.shape, int(first.max()) + 2 * _REACH), np.float32)
    pulses = _windowed_sinc(nearby - (delays - first)[..., None])
    np.put_along_axis(filters, first.astype(int)[..., None] + nearby + _REACH - 1, pulses, axis=2)
    used = np.flatnonzero(filters.any(axis=(0, 1)))
    lead = max(_REACH - 1 - int(used[0]), 0)
    return filters[..., _REACH - 1 - lead : used[-1] + 1], lead


class Multipath:
    """The M × K filter. Moving taps are computed at knots and joined by straight lines."""

    def __init__(
        self,
        channel: Channel,
        *,
        sps: int,
        antenna_gains: np.ndarray,
        skews: np.ndarray,
        sample_rate: float,
        rng: np.random.Generator,
    ) -> None:
        """`skews` are in samples."""
        self._filters, lead = path_filters(channel, sps, skews)
        self._antenna_gains = antenna_gains[:, None]
        self._users = channel.users
        self.memory = self._filters.shape[2] - 1
        self._history = np.zeros((channel.antennas, self.memory - lead), np.complex64)
        self._channel, self._sample_rate, self._rng = channel, sample_rate, rng
        self._fading: Fading | None = None
        self._dopplers = self._wanted_dopplers = np.zeros(channel.users)
        # The Doppler last changed `_sent` samples ago, when the fading had run for `_cycles`.
        self._sent, self._cycles = 0, np.zeros(channel.users)
        self._restart(channel.motion.step * sample_rate if channel.motion else None)

    def set_dopplers(self, dopplers: np.ndarray) -> None:
        """(K,) Hz, from the next call and the taps as they then are. Any thread may set them."""
        if dopplers.any() and self._channel.motion:
            raise BadInput("this channel moves by itself, and takes no Doppler; set its speed")
        if dopplers.any() and self._fading is None:
            self._fading = Fading(self._channel, 1.0, self._rng)
        self._wanted_dopplers = dopplers / self._sample_rate

    def rewind(self) -> None:
        """Take a channel that moves by itself back to its start."""
        if self._channel.motion:
            self._sent, self._knots = 0, (-1, self._still_taps, self._still_taps)

    def taps_at(self, sample: float) -> np.ndarray:
        """The filters (K, M, T), this many samples after the start or the last change of pace."""
        gains = self._channel.gains
        if self._channel.motion:
            gains = self._channel.motion.gains(sample / self._sample_rate)
        elif self._fading:
            gains = self._fading.gains(self._cycles + self._dopplers * sample)
        taps = (gains * self._antenna_gains).swapaxes(0, 1) @ self._filters
        return np.ascontiguousarray(taps.swapaxes(0, 1), np.complex64)

    def __call__(self, samples: np.ndarray | Sequence[np.ndarray]) -> np.ndarray:
        """Map M rows of n samples to (K, about n)."""
        held = self._history.shape[1]
        window = np.empty((len(samples), held + len(samples[0])), np.complex64)
        window[:, :held] = self._history
        for row, new in zip(window, samples, strict=True):
            row[held:] = new
        count = max(window.shape[1] - self.memory, 0)
        self._history = window[:, count:].copy()
        if (self._wanted_dopplers != self._dopplers).any():
            self._change_pace(self._wanted_dopplers)
        if count and not self._knot_spacing:
            return dsp.mimo_fir(window, self._still_taps)
        out = np.empty((self._users, count), np.complex64)
        if count:
            for start, stop in _spans(self._sent, self._sent + count, self._knot_spacing):
                begin, end = start - self._sent, stop - self._sent
                self._fade(window[:, begin : end + self.memory], start, out[:, begin:end])
        self._sent += count
        return out

    def _change_pace(self, dopplers: np.ndarray) -> None:
        self._cycles += self._dopplers * self._sent
        self._dopplers, self._sent = dopplers, 0
        self._restart(_TURN_PER_KNOT / (2 * np.pi * dopplers.max()) if dopplers.any() else None)

    def _restart(self, knot_spacing: float | None) -> None:
        self._still_taps = self.taps_at(0)
        self._knot_spacing = 0 if knot_spacing is None else int(np.clip(knot_spacing, 1, _SPAN))
        self._ramp = np.arange(self._knot_spacing, dtype=np.float32).repeat(2)
        self._knots = (-1, self._still_taps, self._still_taps)

    def _fade(self, window: np.ndarray, start: int, out: np.ndarray) -> None:
        knot, offset = divmod(start, self._knot_spacing)
        if knot != self._knots[0]:
            following = self.taps_at((knot + 1) * self._knot_spacing)
            self._knots = (knot, self._knots[2], following)
        _, taps, following = self._knots
        both = dsp.mimo_fir(window, np.concatenate([taps, (following - taps) / self._knot_spacing]))
        parts = both.view(np.float32)
        level, slope = parts[: self._users], parts[self._users :]
        slope *= self._ramp[2 * offset : 2 * offset + slope.shape[1]]
        np.add(level, slope, out=out.view(np.float32))


class Oscillator:
    """A user whose clock runs fast by `error` takes more samples and hears the carrier lower."""

    # Steps are multiples of this, so that sums over a span are exact wherever they start.
    _UNIT = 2.0**-32
    _TILE = 256  # `dsp.rotate` repeats its rounding every so many samples

    def __init__(self, error: float, carrier: float) -> None:
        """`error` is relative, and `carrier` is in cycles per nominal sample."""
        self._step = round(1 / (1 + error) / self._UNIT)
        self._turn = self._exact(-2 * np.pi * carrier * error / (1 + error))
        self._resample = dsp.Resampler(_windowed_sinc, _REACH)
        self._held = np.zeros(_REACH, np.complex64)
        self._held_from = -_REACH
        self._sent = 0

    def output_index(self, input_index: int) -> int:
        """The first output sample taken at or after the instant of an input sample."""
        return -((-input_index << 32) // self._step)

    def __call__(self, samples: np.ndarray, last: bool = False) -> np.ndarray:
        padding = np.zeros(last * (_REACH + 1), np.complex64)
        held = np.concatenate([self._held, samples, padding])
        ready = self.output_index(self._held_from + len(held) - _REACH - 1)
        ready = max(ready if last else ready - ready % self._TILE, self._sent)
        out = np.empty(ready - self._sent, np.complex64)
        for start, stop in _spans(self._sent, ready, _SPAN):
            piece = out[start - self._sent : stop - self._sent]
            whole, fraction = divmod(start * self._step, 1 << 32)
            window = held[whole - _REACH - self._held_from :]
            position = _REACH + fraction * self._UNIT
            self._resample(window, position, self._step * self._UNIT, len(piece), piece)
            offset = start % _SPAN
            phase = self._exact(self._turn * (start - offset) % (2 * np.pi)) + self._turn * offset
            dsp.rotate(piece, phase, self._turn, piece)
        keep_from = (ready * self._step >> 32) - _REACH
        self._held = held[keep_from - self._held_from :].copy()
        self._held_from, self._sent = keep_from, ready
        return out

    def _exact(self, value: float) -> float:
        return round(value / self._UNIT) * self._UNIT

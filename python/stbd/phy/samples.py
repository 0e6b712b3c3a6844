"""A receiver's recent samples, read as symbols at any timing and carrier offset."""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from .. import dsp
from .layout import PULSE_REACH
from .pulse import MatchedFilter

_LOUDEST = 1e12  # squares and sums of anything louder would overflow float32


class Clock(NamedTuple):
    """How the transmitter's symbols fall on the receiver's samples."""

    origin: float
    """The sample at symbol 0."""
    step: float
    """Samples per symbol."""
    frequency: float
    """Carrier offset, in radians per symbol."""

    def sample_at(self, symbol: float) -> float:
        return self.origin + symbol * self.step

    def moved(self, symbols: float) -> "Clock":
        return Clock(self.sample_at(symbols), self.step, self.frequency)


class Stretch:
    """Samples with DC and the carrier offset removed. Times are in symbols."""

    def __init__(
        self, samples: np.ndarray, origin: float, step: float, matched: MatchedFilter | None
    ) -> None:
        self._samples, self._origin, self._step, self._matched = samples, origin, step, matched

    def symbols(self, start: float, count: int, drift: float = 0.0) -> np.ndarray:
        """The signal at the times start + (1 + drift)·i."""
        position = self._origin + start * self._step
        if self._matched is None:
            return self._samples[round(position) : round(position) + count]
        return self._matched.value(self._samples, position, self._step * (1 + drift), count)

    def with_slopes(self, starts: list[float], count: int, drift: float = 0.0) -> np.ndarray:
        """(2, starts·count): `symbols` from each start, and how they change with it.

        Needs more than one sample per symbol.
        """
        assert self._matched is not None
        positions = [self._origin + start * self._step for start in starts]
        out, step = np.empty((2, len(starts) * count), np.complex64), self._step * (1 + drift)
        self._matched.value(self._samples, positions, step, count, out[0])
        self._matched.slope(self._samples, positions, step, count, out[1])
        return out


class SampleHistory:
    """Holds samples by their index in the stream. Before the stream's start they are zero."""

    def __init__(self, sps: int, look_back: int) -> None:
        self._matched = MatchedFilter(sps) if sps > 1 else None
        self._reach = PULSE_REACH * sps + 1 if sps > 1 else 1
        self._look_back = look_back * sps + self._reach
        self._buffer = np.zeros(self._look_back, np.complex64)
        self._buffer_start = self._oldest = -self._look_back
        self._means: deque[complex] = deque(maxlen=15)
        self._dc = 0j
        self.end = 0

    def append(self, samples: np.ndarray) -> None:
        if self.end + len(samples) > self._buffer_start + len(self._buffer):
            kept = self._slice(self._oldest, self.end)
            if (needed := len(kept) + len(samples)) > len(self._buffer) // 2:
                self._buffer = np.empty(3 * needed, np.complex64)
            self._buffer[: len(kept)] = kept
            self._buffer_start = self._oldest
        stored = self._slice(self.end, self.end + len(samples))
        stored[:] = samples
        if not np.vdot(stored, stored).real < _LOUDEST**2:
            stored[~(np.abs(stored) < _LOUDEST)] = 0
        self.end += len(samples)

    def forget_before(self, sample: float) -> None:
        """Reads will start no more than `look_back` symbols before `sample`."""
        self._oldest = max(self._oldest, min(int(sample) - self._look_back, self.end))

    def needed_for(self, clock: Clock, stop: float) -> int:
        """What `end` must reach before symbols up to `stop` can be read."""
        return math.ceil(clock.sample_at(stop)) + self._reach

    def measure_dc(self, clock: Clock, start: float, stop: float) -> None:
        samples = self._slice(int(clock.sample_at(start)), int(clock.sample_at(stop)))
        self._means.append(complex(samples.sum()) / len(samples))
        real, imag = zip(*((mean.real, mean.imag) for mean in self._means), strict=True)
        self._dc = complex(median(real), median(imag))

    def read(self, clock: Clock, start: float, stop: float) -> Stretch:
        first = math.floor(clock.sample_at(start)) - self._reach
        raw = self._slice(first, self.needed_for(clock, stop))
        turn = -clock.frequency / clock.step
        samples = dsp.rotate(raw, turn * (first - clock.origin), turn, offset=self._dc)
        return Stretch(samples, clock.origin - first, clock.step, self._matched)

    def _slice(self, start: int, stop: int) -> np.ndarray:
        assert start >= self._oldest
        return self._buffer[start - self._buffer_start : stop - self._buffer_start]

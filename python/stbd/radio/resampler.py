"""Changes a stream's sample rate by any ratio.

GNU Radio's resamplers run only in a flowgraph, and drop the end of a stream.
"""

import math

import numpy as np

from .. import dsp
from ..errors import BadInput

MAX_RATIO = 128
_STOPBAND_DB = 80
_WIDEST_BAND = 0.95  # of the lower rate; the filter grows without bound as this nears 1


class RateConverter:
    """Takes pieces of any size. Output i is the input at the time i/`to_rate`, with no delay.

    `bandwidth` is the width around 0 Hz that must be kept, by default 80% of the lower rate. Within
    it the gain is 1, and the error is below −60 dB: that of rounding times to 1/1024 sample.
    """

    def __init__(self, from_rate: float, to_rate: float, bandwidth: float | None = None) -> None:
        if not (to_rate > 0 and 1 / MAX_RATIO <= from_rate / to_rate <= MAX_RATIO):
            raise BadInput(
                f"{from_rate:.10g} S/s cannot be resampled to {to_rate:.10g}: "
                f"the limit is a factor of {MAX_RATIO}"
            )
        self._step = from_rate / to_rate
        lower = min(from_rate, to_rate)
        band = 0.8 if bandwidth is None else min(bandwidth / lower, _WIDEST_BAND)
        self._filter = _low_pass(lower / from_rate, (1 - band) * lower / from_rate)
        self.lag = self._filter.reach
        """How many input samples must follow an instant before its output is given."""
        self._held = np.zeros(self.lag, np.complex64)
        self._first = -self.lag  # the number of the first sample held
        self._given = 0

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """All the output that `samples` completes, as complex64."""
        held = np.concatenate([self._held, samples], dtype=np.complex64)
        start = self._given * self._step - self._first
        # The margin keeps rounding from taking the last instant past the samples held.
        count = max(math.ceil((len(held) - self.lag - 1e-3 - start) / self._step), 0)
        out = self._filter(held, start, self._step, count) if count else held[:0]
        self._given += count
        spent = min(max(math.floor(start + count * self._step) - self.lag, 0), len(held))
        self._held, self._first = held[spent:], self._first + spent
        return out

    def flush(self) -> np.ndarray:
        """The rest of the output, once the input has ended."""
        return self(np.zeros(self.lag, np.complex64))


def _low_pass(width: float, transition: float) -> dsp.Resampler:
    """A Kaiser-windowed sinc, by Kaiser's formulas. Both widths are in cycles a sample."""
    beta = 0.1102 * (_STOPBAND_DB - 8.7)
    length = (_STOPBAND_DB - 7.95) / (2.285 * 2 * np.pi * transition)
    reach = 8 * math.ceil(length / 16)

    def response(time: np.ndarray) -> np.ndarray:
        window = np.i0(beta * np.sqrt(1 - (time / reach) ** 2)) / np.i0(beta)
        return width * np.sinc(width * time) * window

    return dsp.Resampler(response, reach)

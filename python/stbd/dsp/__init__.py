"""Filters on complex64 samples, in SIMD kernels that release the GIL."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import _native
from . import pool  # noqa: F401  (sizes the pool that the kernels use)


def rotate(
    samples: np.ndarray, phase: float, turn: float, out: np.ndarray | None = None, gain: float = 1.0
) -> np.ndarray:
    """Return samples[i]·gain·exp(j(phase + turn·i)). `out` may be `samples`."""
    out = np.empty(len(samples), np.complex64) if out is None else out
    _native.rotate(samples, phase, turn, gain, out)
    return out


class Resampler:
    """Applies a continuous-time filter to samples, and reads the result between them.

    `response(t)` is the filter's real impulse response, with t in samples. It is cut to
    |t| ≤ `reach`, a multiple of 8. Positions are rounded to 1/1024 sample.
    """

    PHASES = 1024

    def __init__(self, response: Callable[[np.ndarray], np.ndarray], reach: int) -> None:
        self.reach = reach
        fractions = np.arange(self.PHASES + 1)[:, None] / self.PHASES
        taps = response(fractions - np.arange(1 - reach, reach + 1))
        self.bank = taps.astype(np.float32).repeat(2, axis=1)

    def __call__(
        self,
        samples: np.ndarray,
        start: float,
        step: float,
        count: int,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the filtered signal at the `count` positions start + step·i.

        Every position must lie from `reach` − 1 up to, but short of, len(samples) − `reach`.
        """
        out = np.empty(count, np.complex64) if out is None else out
        _native.resample(samples, self.bank, start - (self.reach - 1), step, out)
        return out


def mimo_fir(samples: np.ndarray | Sequence[np.ndarray], taps: np.ndarray) -> np.ndarray:
    """Filter M inputs through `taps` (K, M, T), and sum them for each of K outputs.

    Each input holds T − 1 past samples followed by n new ones, and the result is (K, n). A tap
    that is exactly zero for every output costs nothing. T is at most 4096.
    """
    return _native.mimo_fir(samples, taps)

"""SINR and raw bit error rate, gathered over frames."""

import math
from collections import defaultdict

import numpy as np

from .. import _native

_SPOILT_DB = 10.0  # below the median frame, as when samples are lost or a burst hits
_STEPS_A_DB = 10
_LEAST_SINR = 0.1  # that a run of 64 pilots can measure


def decibels(ratio: float) -> float:
    """NaN stays NaN, and zero becomes -100 dB."""
    return 10 * math.log10(max(ratio, 1e-10))


class Quality:
    """A few spoilt frames would hold nearly all the error, so they are counted apart."""

    def __init__(self) -> None:
        # A histogram over the frames' SINRs, of their count, signal energy and error energy.
        self._bins: dict[int, list[float]] = defaultdict(lambda: [0, 0.0, 0.0])
        self._bits = self._wrong_bits = 0

    def compare(
        self, heard: np.ndarray, sent: np.ndarray, bits_per_symbol: int, folds: bool = False
    ) -> None:
        signal, error, wrong_bits = _native.compare(heard, sent, bits_per_symbol, folds)
        self._add(signal, error)
        self._bits += sent.size * bits_per_symbol
        self._wrong_bits += wrong_bits

    def assume(self, sinr: float, symbols: int) -> None:
        """Count a frame whose symbols are unknown."""
        self._add(symbols, symbols / max(sinr, _LEAST_SINR))

    @property
    def sinr_db(self) -> float:
        """Of the frames that were not spoilt."""
        least = self._least_step()
        kept = [sums for step, sums in self._sorted() if step >= least]
        signal, error = (sum(sums[column] for sums in kept) for column in (1, 2))
        return decibels(signal / (error + 1e-30)) if signal else math.nan

    @property
    def median_sinr_db(self) -> float:
        bins = self._sorted()
        left = sum(sums[0] for _, sums in bins) / 2
        for step, sums in bins:
            if (left := left - sums[0]) < 0:
                return step / _STEPS_A_DB
        return math.nan

    @property
    def spoilt_frames(self) -> int:
        least = self._least_step()
        return int(sum(sums[0] for step, sums in self._sorted() if step < least))

    @property
    def raw_ber(self) -> float:
        return self._wrong_bits / self._bits if self._bits else math.nan

    def _add(self, signal: float, error: float) -> None:
        if not math.isfinite(error):
            error = 1e10 * signal
        sums = self._bins[round(_STEPS_A_DB * decibels(signal / (error + 1e-30)))]
        sums[:] = sums[0] + 1, sums[1] + signal, sums[2] + error

    def _least_step(self) -> float:
        return (self.median_sinr_db - _SPOILT_DB) * _STEPS_A_DB

    def _sorted(self) -> list[tuple[int, list[float]]]:
        return sorted(self._bins.copy().items())  # Another thread may be adding a frame.

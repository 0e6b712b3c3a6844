"""SINR and raw bit error rate, gathered over frames."""

import math

import numpy as np

from .qam import decide


def decibels(ratio: float) -> float:
    """NaN stays NaN, and zero becomes -100 dB."""
    return 10 * math.log10(max(ratio, 1e-10))


class Quality:
    def __init__(self) -> None:
        self._signal = self._error = 0.0
        self._bits = self._wrong_bits = 0

    def compare(self, heard: np.ndarray, sent: np.ndarray, bits_per_symbol: int) -> None:
        error = heard - sent
        self._signal += float(np.vdot(sent, sent).real)
        self._error += float(np.vdot(error, error).real)
        wrong = decide(heard, bits_per_symbol) != decide(sent, bits_per_symbol)
        self._bits += wrong.size
        self._wrong_bits += int(np.count_nonzero(wrong))

    def assume(self, sinr: float, symbols: int) -> None:
        """Count a frame whose symbols are unknown. Below 0 dB pilots measure nothing."""
        self._signal += symbols
        self._error += symbols / max(sinr, 1)

    @property
    def sinr_db(self) -> float:
        return decibels(self._signal / (self._error + 1e-30)) if self._signal else math.nan

    @property
    def raw_ber(self) -> float:
        return self._wrong_bits / self._bits if self._bits else math.nan

"""SINR and raw bit error rate, gathered over frames."""

import math

import numpy as np

from .. import _modem


def decibels(ratio: float) -> float:
    """NaN stays NaN, and zero becomes -100 dB."""
    return 10 * math.log10(max(ratio, 1e-10))


class Quality:
    def __init__(self) -> None:
        self._signal = self._error = 0.0
        self._bits = self._wrong_bits = 0

    def compare(
        self, heard: np.ndarray, sent: np.ndarray, bits_per_symbol: int, folds: bool = False
    ) -> None:
        signal, error, wrong_bits = _modem.compare(heard, sent, bits_per_symbol, folds)
        self._signal += signal
        self._error += error
        self._bits += sent.size * bits_per_symbol
        self._wrong_bits += wrong_bits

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

"""Gray-coded BPSK and square QAM of unit mean energy, without a code."""

import numpy as np

from .. import _native


def modulate(bits: np.ndarray, bits_per_symbol: int) -> np.ndarray:
    """Map bits (n·bits_per_symbol,) to complex64 symbols (n,)."""
    return _native.modulate(bits, bits_per_symbol)


def decide(symbols: np.ndarray, bits_per_symbol: int) -> np.ndarray:
    """Return the bits (n·bits_per_symbol,) of the point nearest to each of the symbols (n,)."""
    return _native.decide(symbols, bits_per_symbol)

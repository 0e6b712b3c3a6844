"""Gray-coded BPSK and square QAM of unit mean energy, with soft decisions."""

import numpy as np

from .. import _dsp

ERASED = 128
"""The soft bit that says nothing. 255 is a certain one and 0 a certain zero."""


class Mapper:
    """Spreads `bit_count` bits over n symbols, and gathers soft bits back.

    `positions` is (depth, axes·n). Entry [b, i] is the index of the bit that takes place b, counted
    from the sign, on the i-th real axis: I and Q in turn, or I alone for BPSK. A bit may take
    several places, or none.
    """

    def __init__(self, bits_per_symbol: int, positions: np.ndarray, bit_count: int) -> None:
        self._axes, depth = axes_and_depth(bits_per_symbol)
        self._spacing = float(np.sqrt(3 / (self._axes * (4**depth - 1))))
        self._positions = _dsp.BitPositions(np.asarray(positions, np.uint32), bit_count)
        self._values = positions.shape[1]

    def symbols(self, bits: np.ndarray) -> np.ndarray:
        """Map uint8 bits (bit_count,) to complex64 (n,)."""
        values = np.empty(self._values, np.float32)
        _dsp.map_pam(bits, self._positions, self._spacing, values)
        return values.view(np.complex64) if self._axes == 2 else values.astype(np.complex64)

    def soft_bits(self, symbols: np.ndarray, reliabilities: np.ndarray, scale: float) -> np.ndarray:
        """Map symbols (n,) to uint8 soft bits (bit_count,) about ERASED.

        Symbol i is weighted by reliabilities[i % len(reliabilities)]. One of mean reliability adds
        `scale` to a soft bit when it lies on the point nearest to that bit's boundary.
        """
        symbols = np.ascontiguousarray(symbols, np.complex64)
        values = symbols.view(np.float32) if self._axes == 2 else symbols.real
        return _dsp.soft_bits(
            values, reliabilities, scale, self._axes, self._positions, self._spacing
        )


def axes_and_depth(bits_per_symbol: int) -> tuple[int, int]:
    """Return the number of real axes in use, and the bits on each."""
    if bits_per_symbol == 1:
        return 1, 1
    if bits_per_symbol not in range(2, 17, 2):
        raise ValueError(f"bits per symbol must be 1, or even up to 16, not {bits_per_symbol}")
    return 2, bits_per_symbol // 2


def _in_order(bits_per_symbol: int, bit_count: int) -> Mapper:
    depth = axes_and_depth(bits_per_symbol)[1]
    return Mapper(bits_per_symbol, np.arange(bit_count).reshape(-1, depth).T, bit_count)


def modulate(bits: np.ndarray, bits_per_symbol: int) -> np.ndarray:
    """Map bits (n·bits_per_symbol,) to complex64 symbols (n,)."""
    return _in_order(bits_per_symbol, len(bits)).symbols(np.asarray(bits, np.uint8))


def decide(symbols: np.ndarray, bits_per_symbol: int) -> np.ndarray:
    """Return the bits (n·bits_per_symbol,) of the point nearest to each of the symbols (n,)."""
    mapper = _in_order(bits_per_symbol, len(symbols) * bits_per_symbol)
    return (mapper.soft_bits(symbols, np.ones(1), 1e9) > ERASED).astype(np.uint8)

"""Gray-coded BPSK and square QAM of unit mean energy, without a code.

`modulate(bits, bits_per_symbol)` gives complex64 symbols, and `decide` the nearest points' bits.
"""

from .._native import decide, modulate

__all__ = ["decide", "modulate"]

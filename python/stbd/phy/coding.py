"""Bytes to symbols and back: scrambling, coding, interleaving and QAM.

The work is in lib/modem/codec.cc and lib/ldpc. This chooses their pseudo-random sequences.

A *thorough* codec is for recordings. A live link never repeats a packet that its receiver only just
decoded, and any other rounding may fail that one. So a replay must decode better than any receiver
that recorded, and it has the time.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Protocol

import numpy as np

from .. import _native
from .sequences import permutation, random_bytes

_THOROUGH_EFFORT = 25  # times the LDPC decoder's usual iterations


class Codec(Protocol):
    """Carries a number of bytes in a number of symbols."""

    def encode(self, data: bytes, out: np.ndarray) -> None:
        """Fill complex64 rows with symbols of unit mean energy."""

    def decode(self, symbols: np.ndarray, reliabilities: np.ndarray) -> bytes:
        """The likeliest bytes, given symbols of unit gain.

        Symbol i has a SINR proportional to reliabilities[i % len(reliabilities)].
        """


def ldpc_codec(
    byte_count: int,
    symbol_count: int,
    bits_per_symbol: int,
    scrambler: str,
    reserved: int = 0,
    folds: bool = False,
    thorough: bool = False,
) -> Codec:
    """The bytes are whole packets. Those of a codeword that fails come back as zeros.

    `reserved` symbols are left for hybrid ARQ, whose methods include/stbd/ldpc.h describes.
    With `folds`, the constellation is shrunk to the period √6, and decoded from folded symbols.
    """
    sequence = _scrambler(scrambler, 1 << byte_count.bit_length())[:byte_count]
    effort = _THOROUGH_EFFORT if thorough else 1
    return _native.LdpcCodec(sequence, symbol_count, bits_per_symbol, folds, reserved, effort)


def convolutional_codec(
    byte_count: int, symbol_count: int, bits_per_symbol: int, scrambler: str
) -> Codec:
    places = symbol_count * bits_per_symbol
    periods = max(min(places - 8 * byte_count, places // 2), 1)
    return _native.ConvolutionalCodec(
        random_bytes(f"scrambler {scrambler}", byte_count),
        symbol_count,
        bits_per_symbol,
        permutation("interleaver", symbol_count * min(bits_per_symbol, 2)),
        # A longer permutation serves too, so that many rates can share one.
        permutation("puncturing", 1 << periods.bit_length()),
    )


@lru_cache(maxsize=256)
def _scrambler(name: str, count: int) -> np.ndarray:
    """A shorter sequence is the start of a longer one, so many rates can share this."""
    return random_bytes(f"scrambler {name}", count)


class Codecs:
    """Keeps the last few codecs of one stream, since making one takes longer than using it."""

    def __init__(self, scrambler: str, make: Callable[..., Codec]) -> None:
        self._scrambler, self._make = scrambler, lru_cache(maxsize=16)(make)

    def __call__(
        self, byte_count: int, symbol_count: int, bits_per_symbol: int, *more: int
    ) -> Codec:
        return self._make(byte_count, symbol_count, bits_per_symbol, self._scrambler, *more)

"""Bytes to symbols and back: scrambling, convolutional coding, interleaving and QAM.

The work is in lib/link/codec.cc. This chooses its pseudo-random sequences.
"""

from functools import lru_cache, partial

from .. import _link
from .sequences import permutation, random_bytes


def make_codec(
    byte_count: int, symbol_count: int, bits_per_symbol: int, scrambler: str
) -> _link.Codec:
    """A codec that carries `byte_count` bytes in `symbol_count` symbols.

    `encode(data, out)` fills complex64 rows with symbols of unit mean energy. `decode(symbols,
    reliabilities)` gives the likeliest bytes, where symbol i has unit gain and a SINR proportional
    to reliabilities[i % len(reliabilities)].
    """
    places = symbol_count * bits_per_symbol
    periods = max(min(places - 8 * byte_count, places // 2), 1)
    return _link.Codec(
        random_bytes(f"scrambler {scrambler}", byte_count),
        symbol_count,
        bits_per_symbol,
        permutation("interleaver", symbol_count * min(bits_per_symbol, 2)),
        # A longer permutation serves too, so that many rates can share one.
        permutation("puncturing", 1 << periods.bit_length()),
    )


class Codecs:
    """Keeps the last few codecs of one stream, since making one takes longer than using it."""

    def __init__(self, scrambler: str) -> None:
        self._make = lru_cache(maxsize=16)(partial(make_codec, scrambler=scrambler))

    def __call__(self, byte_count: int, symbol_count: int, bits_per_symbol: int) -> _link.Codec:
        return self._make(byte_count, symbol_count, bits_per_symbol)

"""Bytes to symbols and back: scrambling, convolutional coding, interleaving and QAM.

The code is GNU Radio's K = 7, rate-1/2 one. It is punctured or repeated to fill the symbols on
offer exactly, so any rate up to 7/8 can be had. Above that, the bytes go uncoded.
"""

from functools import lru_cache, partial, reduce
from operator import xor

import numpy as np
from gnuradio import fec

from .. import _dsp
from .qam import ERASED, Mapper, axes_and_depth
from .sequences import permutation, random_bytes

POLYNOMIALS = [109, 79]  # 133 and 171 in octal, bit-reversed
_TAIL_BITS = 6
# Row k says which of the 2k coded bits are sent at the rate k/(k + 1).
_PUNCTURING = ["", "11", "1110", "111001", "11101010", "1110011001", "111010011001",
               "11101010011001"]  # fmt: skip
# What a symbol on its nominal point adds to a soft bit. Much more overflows the decoder's 8-bit
# metrics, and much less is lost in their rounding.
_SOFT_SCALE = 48.0


def convolve(bits: np.ndarray) -> np.ndarray:
    """Map uint8 bits (n,) to (2·(n + 6),), as fec.cc_encoder does a bit at a time."""
    steps, tail = len(bits) + _TAIL_BITS, np.zeros(_TAIL_BITS, np.uint8)
    padded = np.concatenate([tail, bits, tail])
    delayed = [padded[_TAIL_BITS - delay :][:steps] for delay in range(_TAIL_BITS + 1)]
    first, second = (
        reduce(xor, [row for delay, row in enumerate(delayed) if polynomial >> delay & 1])
        for polynomial in POLYNOMIALS
    )
    return (second.astype(np.uint16) << 8 | first).astype("<u2", copy=False).view(np.uint8)


class Codec:
    """Carries `byte_count` bytes in `symbol_count` symbols. Not for two threads at once."""

    def __init__(
        self, byte_count: int, symbol_count: int, bits_per_symbol: int, scrambler: str
    ) -> None:
        self._scrambler = random_bytes(f"scrambler {scrambler}", byte_count)
        self._bit_count = 8 * byte_count
        places = symbol_count * bits_per_symbol
        if self._bit_count > places:
            raise ValueError(f"{byte_count} bytes do not fit in {places} bits")
        depth = axes_and_depth(bits_per_symbol)[1]

        steps = self._bit_count + _TAIL_BITS
        self._uncoded = 8 * steps > 7 * places
        if self._uncoded:
            # No interleaving: spreading errors that no code corrects only spoils more packets.
            self._coded_count = places
            positions = np.arange(places).reshape(-1, depth).T
        else:
            self._coded_count = 2 * steps
            positions = _interleave(_bits_sent(steps, places), depth)
            code = (self._bit_count, _TAIL_BITS + 1, 2, POLYNOMIALS, 0)
            self._decoder = fec.cc_decoder.make(*code, 0, fec.CC_TERMINATED, False)
        self._mapper = Mapper(bits_per_symbol, positions, self._coded_count)
        self._soft_scale = _SOFT_SCALE * min(1, self._coded_count / places)

    def encode(self, data: np.ndarray) -> np.ndarray:
        """Map uint8 (byte_count,) to complex64 (symbol_count,) of unit mean energy."""
        bits = np.unpackbits(data ^ self._scrambler)
        if self._uncoded:
            return self._mapper.symbols(np.resize(bits, self._coded_count))
        return self._mapper.symbols(convolve(bits))

    def decode(self, symbols: np.ndarray, reliabilities: np.ndarray) -> np.ndarray:
        """Map symbols of unit gain to the likeliest bytes.

        Symbol i has a SINR proportional to reliabilities[i % len(reliabilities)].
        """
        soft = self._mapper.soft_bits(symbols, reliabilities, self._soft_scale)
        if self._uncoded:
            bits = soft[: self._bit_count] > ERASED
        else:
            bits = np.empty(self._bit_count, np.uint8)
            self._decoder.generic_work(_dsp.capsule_of(soft), _dsp.capsule_of(bits))
        return np.packbits(bits) ^ self._scrambler


class Codecs:
    """Keeps the last few codecs of one stream, since making one takes longer than using it."""

    def __init__(self, scrambler: str) -> None:
        self._make = lru_cache(maxsize=12)(partial(Codec, scrambler=scrambler))

    def __call__(self, byte_count: int, symbol_count: int, bits_per_symbol: int) -> Codec:
        return self._make(byte_count, symbol_count, bits_per_symbol)


def _bits_sent(steps: int, places: int) -> np.ndarray:
    """Return which of the 2·steps coded bits goes in each of `places`."""
    if places >= 2 * steps:
        return np.arange(places) * (2 * steps) // places
    # Each period of k steps sends k + 1 bits. Periods of two neighbouring lengths, evenly mixed,
    # give every rate between the standard ones.
    periods = places - steps
    lengths = np.diff(np.arange(periods + 1) * steps // periods)[permutation("puncturing", periods)]
    pattern = "".join(map(_PUNCTURING.__getitem__, lengths.tolist()))
    return np.flatnonzero(np.frombuffer(pattern.encode(), np.uint8) == ord("1"))


def _interleave(bits: np.ndarray, depth: int) -> np.ndarray:
    """Give neighbouring bits QAM's strong and weak places in turn, in unrelated symbols."""
    rows = bits.reshape(-1, depth).T
    order = permutation("interleaver", rows.shape[1])
    return np.stack([np.roll(row, b * len(row) // depth)[order] for b, row in enumerate(rows)])

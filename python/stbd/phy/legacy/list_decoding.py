"""CRC-aided list decoding of waveform 1's convolutional code, for recordings."""

import re
import zlib
from collections import Counter
from functools import lru_cache, reduce
from itertools import combinations
from operator import xor
from typing import Any

import numpy as np

from ... import _native
from ..crc import RESIDUE, crc_matches
from ..mcs import PACKET_BYTES

# Each trial's noise, in RMS over that of the error to the nearest points. Little of it finds long
# events among many rivals, and much of it finds short ones that lost by more.
_DITHERS = np.tile(np.linspace(0.1, 0.55, 16, dtype=np.float32), 32)
# That makes 5,500 guesses at a packet, so at most one in 780,000 that fail is taken for good.
_EVENTS_KEPT, _MOST_EVENTS = 32, 3
_EVENT = re.compile(rb"[^\0]+")  # The code's memory is under a byte.


class ListDecoder:
    """A codec that searches on where the likeliest path fails a packet's CRC.

    Decoding again with a little more noise shows the error events that nearly won. A few of the
    most frequent are then tried together.
    """

    def __init__(self, codec: Any, bits_per_symbol: int) -> None:
        self._codec, self._bits = codec, bits_per_symbol

    def decode(self, symbols: np.ndarray, reliabilities: np.ndarray) -> bytes:
        packets = _split(self._codec.decode(symbols, reliabilities)).copy()
        rivals: dict[int, list[np.ndarray]] = {
            n: [] for n, packet in enumerate(packets) if not crc_matches(packet.tobytes())
        }
        noise = _noise(len(symbols)) * np.median(_native.span_means(symbols, self._bits)) ** 0.5
        for turn, dither in enumerate(_DITHERS):
            if not rivals:
                break
            trial = _split(
                self._codec.decode(symbols + dither * np.roll(noise, turn), reliabilities)
            )
            for n in list(rivals):
                rivals[n].append(trial[n])
                if crc_matches(trial[n].tobytes()):
                    packets[n] = rivals.pop(n)[-1]
        for n, others in rivals.items():
            packets[n] = _mended(packets[n], others)
        return packets.tobytes()


def _mended(packet: np.ndarray, rivals: list[np.ndarray]) -> np.ndarray:
    """`packet` with the few events of its `rivals` that make it intact, if there are such."""
    events = Counter(
        int.from_bytes(event[0], "little") << 8 * event.start()
        for rival in rivals
        for event in _EVENT.finditer((rival ^ packet).tobytes())
    )
    # A CRC is linear, so each event changes it by an amount of its own.
    flips = [
        event.to_bytes(PACKET_BYTES, "little") for event, _ in events.most_common(_EVENTS_KEPT)
    ]
    changes = {zlib.crc32(flip) ^ zlib.crc32(bytes(PACKET_BYTES)): flip for flip in flips}
    miss = zlib.crc32(packet.data) ^ RESIDUE
    for count in range(_MOST_EVENTS):
        for some in combinations(changes, count):
            if (last := reduce(xor, some, miss)) in changes:
                return reduce(xor, (_split(changes[each])[0] for each in (*some, last)), packet)
    return packet


def _split(data: bytes) -> np.ndarray:
    return np.frombuffer(data, np.uint8).reshape(-1, PACKET_BYTES)


@lru_cache(maxsize=1)
def _noise(count: int) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 0.5**0.5, 2 * count).view(complex).astype("c8")

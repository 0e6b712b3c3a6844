"""The taps that a joint design is made from, as small integers.

JPBD's combiner depends on every user's channel. The transmitter designs on rounded taps and sends
those, so each user can repeat the design exactly. Rounding is relative to each user's noise, and
each (user, delay) gets only the bits that its largest value needs.
"""

import numpy as np

from ..errors import BadInput

_ROUNDING_NOISE = 0.02  # of the user's own noise, which costs 0.09 dB
_WIDEST = 15
_PLACES = np.arange(_WIDEST, dtype=np.int16)


def largest_size(users: int, antennas: int, taps: int) -> int:
    """The most bytes that `pack` returns."""
    return (users * taps * (4 + 2 * antennas * _WIDEST) + 7) // 8


def most_noise(taps_len: int) -> float:
    """The noise power in the units of `quantise`. It is less only where the taps fill 15 bits."""
    return taps_len / (6 * _ROUNDING_NOISE)


def quantise(taps: np.ndarray, noise_power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return whole-numbered taps (K, M, L), and the noise powers (K,) in their units."""
    steps = np.sqrt(noise_power / most_noise(taps.shape[2]))
    steps = np.maximum(steps, np.abs(taps).max(axis=(1, 2)) / (2 ** (_WIDEST - 1) - 1))
    return np.round(taps / steps[:, None, None]), noise_power / steps**2


def pack(taps: np.ndarray) -> bytes:
    by_delay = np.ascontiguousarray(taps.swapaxes(1, 2), complex).view(float).astype(np.int16)
    # 0, -1, 1, -2, ... become 0, 1, 2, 3, ..., so that small values have few bits.
    folded = (by_delay << 1) ^ (by_delay >> 15)
    widths = np.frexp(folded.max(axis=2))[1]
    value_bits = (folded[..., None] >> _PLACES & 1)[_in_use(widths, folded.shape)]
    width_bits = widths[..., None] >> _PLACES[:4] & 1
    return np.packbits(np.concatenate([width_bits.ravel(), value_bits])).tobytes()


def unpack(data: bytes, users: int, antennas: int, taps: int) -> np.ndarray:
    """Return the complex (K, M, L) that `pack` was given."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    table = 4 * users * taps
    if len(bits) < table:
        raise BadInput("the announced taps are cut short")
    widths = bits[:table].reshape(users, taps, 4) @ (1 << _PLACES[:4])
    in_use = _in_use(widths, (users, taps, 2 * antennas))
    count = 2 * antennas * int(widths.sum())
    if len(bits) < table + count:
        raise BadInput("the announced taps are cut short")
    value_bits = np.zeros(in_use.shape, np.int16)
    value_bits[in_use] = bits[table : table + count]
    folded = value_bits @ (1 << _PLACES)
    return ((folded >> 1) ^ -(folded & 1)).astype(float).view(complex).swapaxes(1, 2)


def _in_use(widths: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(widths[..., None, None] > _PLACES, (*shape, _WIDEST))

"""The taps that a joint design is made from, as small integers.

JPBD's combiner depends on every user's channel. The transmitter designs on rounded taps and sends
those, so each user can repeat the design exactly. Rounding is relative to each user's noise, and
each (user, delay) gets only the bits that its largest value needs.
"""

import numpy as np

from .. import _modem
from ..errors import BadInput

_ROUNDING_NOISE = 0.02  # of the user's own noise, which costs 0.09 dB
_WIDEST = 15  # bits


def largest_size(users: int, antennas: int, taps: int) -> int:
    """The most bytes that `pack` returns."""
    return (users * taps * (4 + 2 * antennas * _WIDEST) + 7) // 8


def most_noise(taps_len: int) -> float:
    """The noise power in the units of `quantise`. It is less only where the taps fill 15 bits."""
    return taps_len / (6 * _ROUNDING_NOISE)


def quantise(taps: np.ndarray, noise_power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return whole-numbered taps (K, M, L), and the noise powers (K,) in their units."""
    steps = np.sqrt(noise_power / most_noise(taps.shape[2]))
    steps = np.maximum(steps, np.abs(taps).max(axis=(1, 2)) / _modem.LARGEST_WHOLE_TAP)
    return np.round(taps / steps[:, None, None]), noise_power / steps**2


def pack(taps: np.ndarray) -> bytes:
    return _modem.pack_whole_taps(taps)


def unpack(data: bytes, users: int, antennas: int, taps: int) -> np.ndarray:
    """Return the complex (K, M, L) that `pack` was given."""
    try:
        return _modem.unpack_whole_taps(data, users, antennas, taps)[0]
    except ValueError:
        raise BadInput("the announced taps are cut short") from None

"""Path gains that change as users move."""

import numpy as np

from ..errors import BadInput
from ..limits import MAX_FADING_PATHS
from .channel import Channel

_RAYS = 32
_DIRECT_SHIFT = 0.7  # a line-of-sight path's share of the maximum Doppler, as in 3GPP's TDL models


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Circular Gaussian values of unit power."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] / np.sqrt(2)


class Fading:
    """Rayleigh fading with Jakes's spectrum, independent on each path of each link.

    A path is a sum of rays with Gaussian amplitudes, at evenly spaced angles with a random offset,
    so its autocorrelation is J0(2π·doppler·τ). The amplitudes are drawn conditionally on summing
    to the channel's gain, so the fading starts from the channel as given.
    """

    def __init__(self, channel: Channel, doppler: float, rng: np.random.Generator) -> None:
        shape = channel.gains.shape
        if channel.gains.size > MAX_FADING_PATHS:
            raise BadInput(
                f"at most {MAX_FADING_PATHS} paths can fade, and this channel has "
                f"{channel.gains.size} (users × antennas × paths)"
            )
        angles = np.pi * (np.arange(_RAYS) + rng.random((*shape, 1))) / _RAYS
        self._shifts = doppler * np.cos(angles)
        rays = complex_normal(rng, (*shape, _RAYS)) * np.sqrt(channel.powers / _RAYS)[..., None]
        for path in channel.direct:
            self._shifts[:, :, path] = _DIRECT_SHIFT * doppler
        self._rays = rays + (channel.gains - rays.sum(axis=-1))[..., None] / _RAYS

    def gains(self, time: float | np.ndarray) -> np.ndarray:
        """(K, M, P) path gains at `time`, whose unit is the inverse of `doppler`'s.

        Each user may have a time of its own, (K,).
        """
        # Without its whole turns, a phase fits in single precision, whose sines are far faster.
        cycles = np.reshape(time, (-1, 1, 1, 1)) * self._shifts
        angles = (cycles - np.rint(cycles)).astype(np.float32) * np.float32(2 * np.pi)
        turns = np.empty(angles.shape, complex)
        turns.real, turns.imag = np.cos(angles), np.sin(angles)
        return np.einsum("...r,...r", self._rays, turns)

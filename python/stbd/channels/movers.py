"""People who walk among still scatterers, past radios that stay where they are."""

import math
from dataclasses import replace

import numpy as np

from ..errors import BadInput
from ..limits import MAX_FADING_PATHS, real_number, whole_number
from .channel import Channel
from .fading import complex_normal

SPEED, LEVEL_DB = 1.2, -15.0
"""The usual walk in m/s, and a share of the power at which 10 ms of CSI age cost about 4 dB."""

_LIGHT = 299_792_458.0
_RAY_POWERS = 0.5 ** np.arange(5)  # by way of one person: directly, and off the walls
_RADIUS = 2.0  # metres, of the circle that each walks
_STRIDE, _SURGE = 0.7, 0.2  # metres in a step, and the share by which the speed varies in it
_STEP_TURN = 0.13  # radians between knots, as for fading


def with_movers(
    channel: Channel,
    count: int,
    *,
    speed: float = SPEED,
    level_db: float = LEVEL_DB,
    carrier: float = 2.45e9,
    seed: int = 0,
) -> Channel:
    """`channel`, with `count` people walking through it at about `speed` m/s.

    level_db: the power of all their echoes, over each user's own. carrier: Hz.
    """
    if not whole_number("the number of movers", count, 0, 32):
        return channel
    if channel.motion:
        raise BadInput("this channel moves already; movers walk through a still one")
    if count * channel.gains.size > MAX_FADING_PATHS:
        raise BadInput(f"movers × users × antennas × paths may be at most {MAX_FADING_PATHS}")
    speed = real_number("the movers' speed", speed, 1e-3, 100)
    level = 10 ** (real_number("the movers' level", level_db, -100, 20) / 10)
    wavelength = _LIGHT / real_number("with movers, the carrier", carrier, 1e6, 1e12)
    rng = np.random.default_rng([whole_number("seed", seed, 0, 2**64 - 1), 5])
    return replace(channel, motion=Movers(channel, count, speed, level, wavelength, rng))


class Movers:
    """Each person scatters a few rays, so the spectrum is a few weak lines beside a still part.

    A ray that meets a person at the angles α and β to the direction of the walk is shifted by
    (v/λ)(cos α + cos β). The lines drift as the person turns, and sway with each step. All users
    share a ray's way from the antennas to the person.
    """

    duration = known_for = math.inf

    def __init__(
        self,
        channel: Channel,
        count: int,
        speed: float,
        level: float,
        wavelength: float,
        rng: np.random.Generator,
    ) -> None:
        users, antennas, paths = channel.gains.shape
        shares = level * np.tile(_RAY_POWERS / _RAY_POWERS.sum(), count) / count
        self._speeds = np.repeat(speed * rng.uniform(0.8, 1.2, count), len(_RAY_POWERS))
        self._arrivals = rng.uniform(0, 2 * np.pi, len(shares))
        self._departures = rng.uniform(0, 2 * np.pi, (users, len(shares)))
        self._wavenumber = 2 * np.pi / wavelength
        rays = complex_normal(rng, (antennas, 1, len(shares))) * np.sqrt(channel.powers)[..., None]
        rays = rays * complex_normal(rng, (users, 1, paths, len(shares)))
        energies = np.sum(np.abs(channel.gains) ** 2, axis=(1, 2))[:, None, None, None]
        own = np.sum(np.abs(rays) ** 2, axis=(1, 2), keepdims=True) + 1e-300
        self._rays = rays * np.sqrt(shares * energies / own)  # (K, M, P, R)
        self._still = channel.gains - self._echoes(0.0)
        self.step = _STEP_TURN / (2 * self._wavenumber * self._speeds.max())
        self.doppler = math.sqrt(2 * level / (1 + level)) * speed / wavelength

    def gains(self, seconds: float) -> np.ndarray:
        return self._still + self._echoes(seconds)

    def _echoes(self, seconds: float) -> np.ndarray:
        steps = 2 * np.pi * self._speeds * seconds / _STRIDE
        heading = (steps + _SURGE * np.sin(steps)) * _STRIDE / (2 * np.pi * _RADIUS)
        shortened = _RADIUS * (
            np.sin(self._arrivals + heading) + np.sin(self._departures + heading)
        )
        return np.einsum("kmpr,kr->kmp", self._rays, np.exp(1j * self._wavenumber * shortened))

"""Where a user puts its window of L taps, among the delays that a sounding shows."""

import numpy as np

_LEAST_CENTRING = 1e-4
_CENTRING_FOR_NOISE = 0.5
_WORTH_A_MOVE = 1.3


class Placement:
    """A profile (..., delays) is the power at each delay, summed over the antennas."""

    def __init__(self, delays: int, taps: int) -> None:
        positions = np.arange(delays) - np.arange(delays - taps + 1)[:, None]
        inside = (positions >= 0) & (positions < taps)
        self._outside = np.where(inside, 0.0, 1.0).T
        self._off_centre = np.where(inside, ((positions - taps // 3) / taps) ** 2, 0.0).T
        self._spare = delays - taps

    def leaks(self, profiles: np.ndarray) -> np.ndarray:
        """(..., places): the share of the power that lies outside the window at each place."""
        return profiles @ self._outside / _totals(profiles)

    def costs(self, profiles: np.ndarray) -> np.ndarray:
        """`leaks`, and a little that puts a short channel a third of the way in.

        That keeps it clear of the pulse's tails, and of the edges once it moves. It grows with the
        noise, which would otherwise decide between places that all hold the channel.
        """
        totals, middle = _totals(profiles), profiles.shape[-1] // 2
        noise = np.partition(profiles, middle)[..., middle, None] * self._spare / totals
        centring = np.maximum(_CENTRING_FOR_NOISE * noise, _LEAST_CENTRING)
        return self.leaks(profiles) + centring * (profiles @ self._off_centre) / totals

    def is_poor(self, profile: np.ndarray, place: int) -> bool:
        """A cost includes the noise, so this asks whether a move would gain over 1 dB."""
        costs = self.costs(profile)
        return bool(costs[place] > _WORTH_A_MOVE * costs.min())


def _totals(profiles: np.ndarray) -> np.ndarray:
    return profiles.sum(axis=-1, keepdims=True) + 1e-300

"""Proportionally fair choice of the users that share a frame."""

from collections.abc import Callable, Sequence

import numpy as np

_MEMORY_FRAMES = 50
_BINS = 32
_GAP = 3.0  # the modem's distance from capacity, about 5 dB
_MOST_BITS = 8.0
# A further user must add this much of a member's mean merit, since it costs the others several dB.
_WORTHWHILE = 0.08


def _bits_per_symbol(sinr: np.ndarray) -> np.ndarray:
    return np.minimum(np.log2(1 + sinr / _GAP), _MOST_BITS)


def _zero_forcing_sinr(spectra: np.ndarray) -> np.ndarray:
    """JPBD's SINRs (..., G) for long blocks, from noise-scaled `spectra` (..., bins, G, M)."""
    gram = spectra @ spectra.conj().swapaxes(-1, -2)
    inverse = np.linalg.inv(gram + 1e-6 * np.eye(gram.shape[-1]))
    losses = np.abs(np.diagonal(inverse, axis1=-2, axis2=-1))
    return np.sqrt(losses).mean(axis=-2) ** -2 / gram.shape[-1]


class FairScheduler:
    """Grows a group for as long as that raises Σ rate / (the user's mean rate).

    A cheap zero-forcing estimate names the best user to add, and a real design has the last word,
    since short blocks can leave a method far below that estimate.
    """

    def __init__(self, users: int, largest_group: int) -> None:
        self._largest_group = largest_group
        self._mean_rates = np.full(users, 1e-2)

    def choose(
        self,
        channels: dict[int, np.ndarray],
        sinr_of: Callable[[Sequence[int]], np.ndarray | None],
    ) -> list[int]:
        """Pick among `channels`, each user's taps (M, L) over its noise amplitude.

        `sinr_of(group)` gives a design's SINRs, or None if the group cannot be separated.
        """
        spectra = {
            user: np.fft.fft(taps, max(_BINS, taps.shape[1])).T for user, taps in channels.items()
        }
        group: list[int] = []
        rates, merit = np.zeros(0), 0.0
        while len(group) < min(self._largest_group, len(channels)):
            trials = [sorted([*group, user]) for user in channels if user not in group]
            stacked = np.array([[spectra[user] for user in trial] for trial in trials])
            estimates = _bits_per_symbol(_zero_forcing_sinr(stacked.swapaxes(1, 2)))
            trial = trials[np.argmax(np.sum(estimates / self._mean_rates[trials], axis=1))]
            sinr = sinr_of(trial)
            if sinr is None:
                break
            trial_rates = _bits_per_symbol(sinr)
            trial_merit = float(np.sum(trial_rates / self._mean_rates[trial]))
            if trial_merit <= merit * (1 + _WORTHWHILE / max(len(group), 1)):
                break
            group, rates, merit = trial, trial_rates, trial_merit

        self._mean_rates *= 1 - 1 / _MEMORY_FRAMES
        self._mean_rates[group] += rates / _MEMORY_FRAMES
        np.maximum(self._mean_rates, 1e-6, out=self._mean_rates)
        return group

"""Rules that choose the users of a frame.

Each is `choose(taps, busy, mean_rates)`, and returns a list of users:

    taps: (K, M, L), over each user's noise amplitude. Zero for a user that is not reporting.
    busy: the users that have data.
    mean_rates: (K,) the bits a symbol that each has lately been offered.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import BadInput
from ..limits import whole_number
from .registry import Registry

SinrOf = Callable[[Sequence[int]], np.ndarray | None]
"""Gives a design's SINRs for a group, or None if the group cannot be separated."""

_BINS = 32
_GAP = 3.0  # the modem's distance from capacity, about 5 dB
_MOST_BITS = 8.0
# A further user must add this much of a member's mean merit, since it costs the others several dB.
_WORTHWHILE = 0.08


def bits_per_symbol(sinr: np.ndarray) -> np.ndarray:
    return np.minimum(np.log2(1 + sinr / _GAP), _MOST_BITS)


def serve_all(taps: np.ndarray, busy: Sequence[int], mean_rates: np.ndarray) -> list[int]:
    """Every user that reports."""
    return np.flatnonzero(np.any(taps, axis=(1, 2))).tolist()


def serve_busy(
    taps: np.ndarray, busy: Sequence[int], mean_rates: np.ndarray, sinr_of: SinrOf | None = None
) -> list[int]:
    """Every user that has data, or a fair choice of them if they cannot all be separated."""
    users = [user for user in serve_all(taps, busy, mean_rates) if user in busy]
    if not users or (len(users) <= taps.shape[1] and (not sinr_of or sinr_of(users) is not None)):
        return users
    return serve_fairly(taps, busy, mean_rates, sinr_of)


def serve_fairly(
    taps: np.ndarray, busy: Sequence[int], mean_rates: np.ndarray, sinr_of: SinrOf | None = None
) -> list[int]:
    """Proportional fairness: grows a group for as long as that raises Σ rate / mean rate.

    A cheap zero-forcing estimate names the best user to add. With `sinr_of`, a real design has the
    last word, since short blocks can leave a method far below that estimate.
    """
    heard, mean_rates = serve_all(taps, busy, mean_rates), np.asarray(mean_rates)
    users = [user for user in heard if user in busy] or heard
    spectra = {user: np.fft.fft(taps[user], max(_BINS, taps.shape[2])).T for user in users}
    group: list[int] = []
    merit = 0.0
    while len(group) < min(taps.shape[1], len(users)):
        trials = [sorted([*group, user]) for user in users if user not in group]
        stacked = np.array([[spectra[user] for user in trial] for trial in trials])
        estimates = _zero_forcing_sinr(stacked.swapaxes(1, 2))
        best = np.argmax(np.sum(bits_per_symbol(estimates) / mean_rates[trials], axis=1))
        if (sinr := sinr_of(trials[best]) if sinr_of else estimates[best]) is None:
            break
        trial_merit = float(np.sum(bits_per_symbol(sinr) / mean_rates[trials[best]]))
        if trial_merit <= merit * (1 + _WORTHWHILE / max(len(group), 1)):
            break
        group, merit = trials[best], trial_merit
    return group


def _zero_forcing_sinr(spectra: np.ndarray) -> np.ndarray:
    """JPBD's SINRs (..., G) for long blocks, from noise-scaled `spectra` (..., bins, G, M)."""
    gram = spectra @ spectra.conj().swapaxes(-1, -2)
    inverse = np.linalg.inv(gram + 1e-6 * np.eye(gram.shape[-1]))
    losses = np.abs(np.diagonal(inverse, axis1=-2, axis2=-1))
    return np.sqrt(losses).mean(axis=-2) ** -2 / gram.shape[-1]


SCHEDULERS = Registry(
    "scheduler",
    "schedule",
    "gnuradio.stbd.schedulers",
    {"all": serve_all, "busy": serve_busy, "fair": serve_fairly},
)


def register_scheduler(name: str, choose: Callable[..., Iterable[int]]) -> None:
    """Add a scheduler, or replace one that was added before.

    `choose(taps, busy, mean_rates)` returns up to M users to serve. A link calls it for each frame
    for which a user that reports has data.
    """
    SCHEDULERS.register(name, choose)


def own_group(
    name: str, taps: np.ndarray, busy: Sequence[int], mean_rates: np.ndarray
) -> list[int]:
    """What a user's scheduler chooses, less any user that is not reporting."""
    (users, antennas, _), heard = taps.shape, serve_all(taps, busy, mean_rates)

    def check(result: Any) -> list[int]:
        is_row = isinstance(result, np.ndarray) and result.ndim == 1
        if not (is_row or isinstance(result, list | tuple | set | frozenset | range)):
            raise BadInput(f"it must return a list of users, not {result!r:.40}")
        for user in result:
            whole_number("a user", user, 0, users - 1)
        if len(group := sorted(set(map(int, result)))) < len(result):
            raise BadInput(f"it names a user twice in {list(map(int, result))}")
        if len(group := [user for user in group if user in heard]) > antennas:
            raise BadInput(f"it chose {len(group)} users, and {antennas} antennas serve no more")
        return group

    return SCHEDULERS.call(name, (taps, list(busy), mean_rates.copy()), check)

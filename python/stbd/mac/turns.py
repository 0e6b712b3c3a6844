"""Time division among users whose channels are too alike to be separated in space."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from .. import _native
from ..channels.antennas import dead_antennas

_BINS = 32
_CHECK_PERIOD = 16  # frames
# A user is alike to the others if nulling them leaves it less than this share of what an
# independent channel would keep. That is 13 dB less.
_ALIKE = 0.05


class Turns:
    """Serves every user in every frame, unless taking turns would carry more."""

    def __init__(self) -> None:
        self._users: list[int] = []
        self._groups: list[list[int]] = []
        self._checked_at = self._turn = 0
        self._turned_at = -1
        self.alike: list[int] = []
        """The users that are not in every frame."""
        self.why = ""

    def is_due(self, users: list[int], frame: int) -> bool:
        return users != self._users or abs(frame - self._checked_at) >= _CHECK_PERIOD

    def regroup(self, channels: Mapping[int, np.ndarray], frame: int) -> None:
        """`channels` are each user's taps (M, L) over its noise amplitude."""
        self._users, self._checked_at = list(channels), frame
        self._groups = separable_groups(channels)
        self.alike = [user for user in channels if not all(user in each for each in self._groups)]
        self.why = _why(channels, self.alike) if self.alike else ""

    def group_of(self, frame: int, busy: Collection[int]) -> list[int]:
        """A group gives up its turn if none of its own users has data."""
        waiting = set(busy).intersection(self.alike)
        groups = [group for group in self._groups if waiting.intersection(group)] or self._groups
        self._turn += frame != self._turned_at
        self._turned_at = frame
        return groups[self._turn % len(groups)]


def _why(channels: Mapping[int, np.ndarray], alike: list[int]) -> str:
    names = f"{', '.join(map(str, alike[:-1]))} and {alike[-1]}"
    dead = dead_antennas(np.sum(np.abs(list(channels.values())) ** 2, axis=2))
    if dead and len(next(iter(channels.values()))) - len(dead) < len(channels):
        return f"no user hears antenna {dead[0]}, so users {names} take turns; check its cable"
    return f"users {names} are too alike to separate, so they take turns"


def separable_groups(channels: Mapping[int, np.ndarray]) -> list[list[int]]:
    """Groups that cover the users, each as large as it can be. Usually there is just one."""
    users, taps = list(channels), np.array(list(channels.values()))
    if _is_separable(taps):
        return [users]
    groups: list[list[int]] = []
    left = list(range(len(users)))
    while left:
        group = left[:1]
        for place in left[1:] + [place for place in range(len(users)) if place not in left]:
            group += [place] * _is_separable(taps[[*group, place]])
        groups.append(sorted(group))
        left = [place for place in left if place not in group]
    in_turns = sum(_sum_rate(taps[group]) for group in groups) / len(groups)
    if not in_turns > _sum_rate(taps):
        return [users]
    return [[users[place] for place in group] for group in groups]


def _is_separable(taps: np.ndarray) -> bool:
    users, antennas, _ = taps.shape
    shares = np.mean(1 / _inverse_diagonal(_native.unit_taps(taps)[0], 1e-9), axis=0)
    return bool(shares.min() > _ALIKE * (antennas - users + 1) / antennas)


def _sum_rate(taps: np.ndarray) -> float:
    """Bits a symbol, with MMSE precoding at equal powers."""
    errors = len(taps) * _inverse_diagonal(taps, len(taps))
    return -sum(map(math.log2, errors.mean(axis=0)))


def _inverse_diagonal(taps: np.ndarray, loading: float) -> np.ndarray:
    bins = max(_BINS, taps.shape[2])
    return _native.inverse_gram_diagonal(_native.Channel(taps, 1), bins, loading)

"""Time division among users whose channels are too alike to be separated in space."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..channels.antennas import dead_antennas
from ..precoding.system import spectral_gram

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
    gram, antennas = spectral_gram(taps, max(_BINS, taps.shape[2])), taps.shape[1]

    def among(places: Sequence[int]) -> np.ndarray:
        return gram[:, places][:, :, places]

    if _is_separable(gram, antennas):
        return [users]
    groups: list[list[int]] = []
    left = list(range(len(users)))
    while left:
        group = left[:1]
        for place in left[1:] + [place for place in range(len(users)) if place not in left]:
            group += [place] * _is_separable(among([*group, place]), antennas)
        groups.append(sorted(group))
        left = [place for place in left if place not in group]
    in_turns = sum(_sum_rate(among(group)) for group in groups) / len(groups)
    if not in_turns > _sum_rate(gram):
        return [users]
    return [[users[place] for place in group] for group in groups]


def _is_separable(gram: np.ndarray, antennas: int) -> bool:
    """`gram` (bins, G, G) is H(f)·H(f)ᴴ."""
    count, powers = gram.shape[1], gram.diagonal(axis1=1, axis2=2).real.mean(axis=0) + 1e-30
    inverse = np.linalg.inv(gram / np.sqrt(np.outer(powers, powers)) + 1e-9 * np.eye(count))
    shares = np.mean(1 / abs(inverse.diagonal(axis1=1, axis2=2)), axis=0)
    return bool(shares.min() > _ALIKE * (antennas - count + 1) / antennas)


def _sum_rate(gram: np.ndarray) -> float:
    """Bits a symbol, with MMSE precoding at equal powers."""
    count = gram.shape[1]
    errors = abs(np.linalg.inv(np.eye(count) + gram / count).diagonal(axis1=1, axis2=2))
    return -sum(map(math.log2, errors.mean(axis=0)))

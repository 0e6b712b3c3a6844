"""Chooses which B samples each sample-drop receiver keeps."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from ... import _native
from ..system import System

# A move must gain this much, summed over the users, so that equally good windows do not alternate.
_WORTHWHILE_DB = 0.02
_MIN_LOADING = 1e-10  # keeps the score of a singular choice finite, and so still a guide

Windows = tuple[int, ...]


def choose_windows(system: System, loading: np.ndarray, successive: bool = False) -> list[int]:
    """Climb to windows that no small move improves, from earlier ones or the channel's peaks.

    The score is the sum over users of −log tr Z_kk, with Z = (A·Aᴴ + Λ)⁻¹. Without loading that is
    the sum of their SINRs in dB, up to a constant. With it, Λ·Z is their mean squared error.
    For `successive` precoding, the inverse squared pivots take the place of Z's diagonal.
    """
    if system.keeps_windows and system.earlier_windows:
        return system.earlier_windows
    last = system.period - system.block_len
    # Windows matter only near a block's edges, so a long block is judged by a shorter one.
    block_len = min(system.block_len, max(64, 4 * last))
    short = (
        System(system.taps, block_len, system.redundancy)
        if block_len < system.block_len
        else system
    )
    floored = np.maximum(loading, _MIN_LOADING).tolist()
    # At a low SNR every choice leaves nearly the whole error, so a gain counts for more.
    worthwhile = _WORTHWHILE_DB / (1 + min(floored))

    @cache
    def score(windows: Windows) -> float:
        if not 0 <= min(windows) <= max(windows) <= last:
            return -math.inf
        factor = _native.BandedCholesky(short.channel, windows, block_len, floored)
        costs = factor.inverse_pivots() ** 2 if successive else factor.inverse_diagonal()
        return -10 * sum(map(math.log10, costs.sum(axis=0).tolist()))

    windows = tuple(system.earlier_windows or system.peak_windows)
    for stride in (1,) if system.earlier_windows else (max(last // 8, 1), 1):
        start = None
        while windows != start:
            start = windows
            for move in _moves(system):
                while score(moved := _shift(windows, move, stride)) > score(windows) + worthwhile:
                    windows = moved
    return list(windows)


def _moves(system: System) -> Iterator[dict[int, int]]:
    """All users together, then each alone, then pairs in opposite directions."""
    users = range(system.users)
    for group in [users, *([user] for user in users)]:
        for sign in (1, -1):
            yield dict.fromkeys(group, sign)
    # With no antenna to spare, A is well conditioned only at one sum of the windows.
    if system.antennas == system.users > 1:
        for one, other in pairwise([*users, 0]):
            for sign in (1, -1):
                yield {one: sign, other: -sign}


def _shift(windows: Windows, move: dict[int, int], stride: int) -> Windows:
    return tuple(window + stride * move.get(user, 0) for user, window in enumerate(windows))

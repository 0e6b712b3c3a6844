"""Pilots that pass through the modulo with the data, and so arrive moved by whole periods.

A user cannot fold until it has its gain, and these pilots hardly correlate with those sent. But at
the right gain, and at no other, every one of them folds onto its known value. So the gain is
searched for. In return the pilots cost no more energy than data, and meet just the same errors.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import _native
from ..precoding import DENSE_MODULO
from .layout import Layout
from .pilots import PilotFit, Pilots
from .sequences import random_bytes

NEAR, FAR = 4, 12
"""Reaches of a search: the largest RMS of the moved symbols. It is about 1.5 where K = M, and more
for users that are much alike."""

SURE = 0.5  # a coherence that a run has from 4 dB of SINR on, and never by chance
_CHANCE = 0.3  # the most that a search finds in noise
_LUCK = 0.08  # the most that coherence differs by between runs of one SINR, as a rule

Lock = tuple[complex, float, float]
"""One run's scale, coherence and error energy."""


class Unfolded(NamedTuple):
    moved: np.ndarray
    """(runs, run_len): the pilots with their whole periods."""
    fit: PilotFit
    locked: bool
    """Whether every run surely matched."""


class FoldedPilots(Pilots):
    def __init__(self, layout: Layout, user: int) -> None:
        super().__init__(layout, user)
        # They fill the period evenly. A constellation would fold onto itself at other gains too.
        levels = random_bytes(f"folded pilots {user}", 2 * self.runs.size)
        parts = (DENSE_MODULO * ((levels + 0.5) / 256 - 0.5)).astype(np.float32)
        self.runs = parts.view(np.complex64).reshape(self.runs.shape)

    def fit(self, heard: np.ndarray) -> PilotFit:
        return self.unfold(heard).fit

    def unfold(self, heard: np.ndarray) -> Unfolded:
        """Lock to the combined pilots of the first runs, or of all."""
        count = self.runs.shape[1]
        moved = np.empty((heard.size // count, count), np.complex64)
        locks: list[Lock] = []
        for row, known, out in zip(heard.reshape(moved.shape), self.runs, moved, strict=False):
            locks.append(_lock(row, known, locks[-1] if locks else None, out))
        scales, coherences, errors = zip(*locks, strict=True)
        if not all(0 < abs(scale) < math.inf for scale in scales) or sum(
            coherences
        ) < _CHANCE * len(locks):
            return Unfolded(moved, PilotFit([1 + 0j] * len(locks), 0.0), False)
        fit = self.fit_runs([1 / scale for scale in scales], errors)
        return Unfolded(moved, fit, min(coherences) > SURE)

    def coherences(self, trials: np.ndarray, reach: int) -> list[float]:
        """How well each of `trials` (n, run_len) matches the first run, from 0 to 1."""
        known = self.runs[0]
        spare = np.empty_like(known)
        scales = [_native.search_scale(row, known, reach) for row in trials]
        pairs = zip(trials, scales, strict=True)
        return [_native.refine_lock(row, known, scale, spare)[1] for row, scale in pairs]


def _lock(heard: np.ndarray, known: np.ndarray, last: Lock | None, moved: np.ndarray) -> Lock:
    """Start from the `last` run's scale, and search if that does not do as well as it did."""
    best = _native.refine_lock(heard, known, last[0], moved) if last else (0j, -1.0, 0.0)
    enough = max(SURE, last[1] - _LUCK) if last else SURE
    for reach in NEAR, FAR:
        if best[1] > enough:
            break
        other = np.empty_like(moved)
        found = _native.refine_lock(heard, known, _native.search_scale(heard, known, reach), other)
        if found[1] > best[1] + _LUCK * (found[1] < SURE):
            best, moved[:] = found, other
    return best

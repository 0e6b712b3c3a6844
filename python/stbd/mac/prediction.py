"""Predicts one user's taps from its past reports, without being told the Doppler.

Each tap is a Gaussian process with Clarke's correlation J0(ω·Δ). The ω under which the reports are
likeliest is taken, and the prediction is the Wiener estimate for it. On a still channel that is
the reports' mean.
"""

from collections import deque
from functools import lru_cache

import numpy as np
from scipy.special import j0

_MEMORY = 20
_JUMP = 10.0  # a change this many times the usual is a new channel, not motion
_MODEL_ERROR = 1e-5  # of each tap's power; timing and phase are aligned no better

# Candidate models: radians per frame, and the share of the power that moves.
_MOVING = np.geomspace(0.004, 2.5, 20)
_DOPPLERS = np.concatenate([[0], _MOVING, _MOVING[6::2]])
_SHARES = np.concatenate([np.ones(1 + len(_MOVING)), np.full(len(_MOVING[6::2]), 0.03)])


def _correlations(lags: np.ndarray) -> np.ndarray:
    """(..., models), for `lags` in frames."""
    return 1 - _SHARES + _SHARES * j0(lags[..., None] * _DOPPLERS)


@lru_cache(maxsize=32)
def _modes(ages: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Each model's eigenvalues (models, n) and eigenvectors, as rows (models, n, n)."""
    lags = np.subtract.outer(ages, ages)
    values, vectors = np.linalg.eigh(np.moveaxis(_correlations(lags), -1, 0))
    return np.maximum(values, 0) + _MODEL_ERROR, np.ascontiguousarray(vectors.swapaxes(1, 2))


class Predictor:
    def __init__(self) -> None:
        self._frames: deque[int] = deque(maxlen=_MEMORY)
        self._taps: deque[np.ndarray] = deque(maxlen=_MEMORY)
        self._changes: deque[float] = deque(maxlen=_MEMORY)

    def add(self, frame: int, taps: np.ndarray) -> None:
        """Take taps (M, L) measured in `frame`, which is later than all before it."""
        if self._taps:
            # The phase common to all taps is the user's oscillator's, and is of no use here.
            taps = taps * np.exp(-1j * np.angle(np.vdot(self._taps[-1], taps)))
            change = float(np.linalg.norm(taps - self._taps[-1]) ** 2)
            lag = frame - self._frames[-1]
            if len(self._changes) > 2 and change > _JUMP * lag**2 * max(self._changes):
                for history in self._frames, self._taps, self._changes:
                    history.clear()
            else:
                self._changes.append(change / lag**2)
        self._frames.append(frame)
        self._taps.append(taps)

    @property
    def latest(self) -> np.ndarray:
        return self._taps[-1]

    def predict(self, time: float, tap_noise: float) -> np.ndarray:
        """The taps (M, L) at `time`, in frames. `tap_noise` is a reported tap's error variance."""
        if len(self._taps) == 1:
            return self.latest
        history = np.array(self._taps)
        count, antennas, delays = history.shape
        ages = tuple(self._frames[-1] - frame for frame in self._frames)
        values, vectors = _modes(ages)

        powers = np.mean(history.real**2 + history.imag**2, axis=(0, 1))
        powers = np.maximum(powers - tap_noise, tap_noise / count)
        by_delay = np.ascontiguousarray(history.swapaxes(1, 2)).view(float).reshape(count, -1)
        modes = (vectors.reshape(-1, count) @ by_delay).reshape(-1, count, delays, 2 * antennas)
        variances = values[..., None] * powers + tap_noise
        energies = np.einsum("gnlm,gnlm->gnl", modes, modes)
        model = np.argmin(np.sum(antennas * np.log(variances) + energies / variances, axis=(1, 2)))

        ahead = _correlations(time - np.array(self._frames))[:, model]
        weights = (vectors[model] @ ahead)[:, None] * powers / variances[model]
        return np.einsum("nl,nlm->lm", weights, modes[model]).view(complex).T

"""Keeps one group's design up to date, as cheaply as its method allows.

What a user must be told changes only when keeping it would cost SINR: JPBD's combiner, or the
windows of `stzf` and `stmmse`. In between, only the precoder follows the channel.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..phy import announced_taps
from ..phy.config import LinkConfig
from ..precoding import METHODS, Design, design, joint_combiner, tracking
from ..precoding.system import System
from ..precoding.tracking import TrackedDesign

_LEAST_SHARE = 0.5  # of an equal share of the power, so that no user starves

_COMBINER_LOSS_DB = 0.3  # at the ends of a combiner's life; its mean is a third of that
_URGENT_LOSS_DB = 1.2
_FIRST_LOSS_RATE = 30.0  # dB for each unit of distance, as with few antennas to spare
_LONGEST_LOOK_AHEAD = 8.0  # frames

_WINDOW_LOSS_DB = 0.3  # just before a search
_FADE_DB = 3.0  # a fall that calls for a search at once
_SEARCH_PERIODS = (4, 256)  # designs

Forecast = Callable[[float], np.ndarray]
"""Gives the group's taps (K, M, L) some frames after the latest design's."""


class Designed(NamedTuple):
    design: Design | TrackedDesign
    noise_shares: np.ndarray
    """(K,) how much of each user's disturbance is noise, and not interference."""
    announced: bytes = b""


def designer_for(config: LinkConfig, method: str) -> "Designer":
    keepers = {"jpbd": CombinerKeeper, "stzf": WindowKeeper, "stmmse": WindowKeeper}
    return keepers.get(method, Designer)(config, method)


class Designer:
    """Makes a whole design each time. Raises BadInput if the users cannot be separated."""

    def __init__(self, config: LinkConfig, method: str) -> None:
        self._config, self._method = config, method
        self._period, self._power = config.period_of(method), (config.power, _LEAST_SHARE)
        self._windows: Sequence[int] | None = None

    def design(self, taps: np.ndarray, noise: np.ndarray, time: float) -> Designed:
        """For `taps` (K, M, L) and noise powers (K,) at `time`, in frames."""
        return self._whole(taps, noise)

    def look_ahead(self, forecast: Forecast) -> None:
        """Do now, while no frame waits, what the next design would otherwise have to."""

    def _whole(self, taps: np.ndarray, noise: np.ndarray) -> Designed:
        config = self._config
        # Each user reports at its own receiver's gain, which must not weight the design.
        taps, noise_power = taps * np.sqrt(noise.mean() / noise)[:, None, None], noise.mean()
        scale = np.linalg.norm(taps) / np.sqrt(taps.shape[0] * taps.shape[1]) or 1.0
        made = design(
            taps / scale,
            self._method,
            block_len=config.block_len,
            redundancy=config.redundancy,
            block_energy=self._period,
            noise_power=noise_power / scale**2,
            power=config.power,
            earlier_windows=self._windows,
            follow_channel=True,
            least_share=_LEAST_SHARE,
        )
        self._windows = made.windows.tolist()
        return _with_shares(made, noise_power / scale**2)

    def _system(self, taps: np.ndarray, noise: np.ndarray) -> System:
        return System(taps, self._config.block_len, self._config.redundancy, noise / self._period)


class WindowKeeper(Designer):
    """Searches for windows the more often, the more the last search gained."""

    def __init__(self, config: LinkConfig, method: str) -> None:
        super().__init__(config, method)
        self._noise = np.zeros(0)
        self._designs, self._search_period = 0, 16.0
        self._best_db = self._latest_db = -math.inf

    def design(self, taps: np.ndarray, noise: np.ndarray, time: float) -> Designed:
        self._noise = noise
        if self._windows is None or self._designs > 2 * self._search_period:
            self._search(taps)
        made = self._tracked(taps)
        self._designs += 1
        self._latest_db = _mean_db(made)
        self._best_db = max(self._best_db, self._latest_db)
        return _with_shares(made, made.noise)

    def look_ahead(self, forecast: Forecast) -> None:
        faded = self._latest_db < self._best_db - _FADE_DB
        if self._designs >= (_SEARCH_PERIODS[0] if faded else self._search_period):
            self._search(forecast(1))

    def _tracked(self, taps: np.ndarray) -> TrackedDesign:
        assert self._windows is not None
        mmse, system = METHODS[self._method].depends_on_snr, self._system(taps, self._noise)
        return tracking.for_windows(system, self._windows, mmse, self._power)

    def _search(self, taps: np.ndarray) -> None:
        before = self._windows and self._tracked(taps)
        self._whole(taps, self._noise)
        if before:
            gain_db = _mean_db(self._tracked(taps)) - _mean_db(before)
            factor = 0.5 if gain_db > _WINDOW_LOSS_DB else 1.5
            self._search_period = float(np.clip(factor * self._search_period, *_SEARCH_PERIODS))
        self._designs, self._best_db = 0, -math.inf


class CombinerKeeper(Designer):
    """Goes on announcing the taps that made the users' combiners, so that they need not design.

    The loss grows with the channel's distance from those taps, at a rate that each renewal
    measures. They are a forecast for the middle of the combiners' life, which doubles it.
    """

    def __init__(self, config: LinkConfig, method: str) -> None:
        super().__init__(config, method)
        self._combiners: list = []
        self._announced, self._taps, self._noise = b"", np.zeros(0), np.zeros(0)
        self._loss_rate = _FIRST_LOSS_RATE
        self._loss_db = self._time = self._renewed_at = 0.0

    def design(self, taps: np.ndarray, noise: np.ndarray, time: float) -> Designed:
        self._noise, self._time = noise, time
        self._loss_db = (
            self._loss_rate * _distance(taps, self._taps) if self._combiners else math.inf
        )
        if self._loss_db > _URGENT_LOSS_DB:
            self._renew(taps)
        made = tracking.for_combiners(self._system(taps, noise), self._combiners, self._power)
        return _with_shares(made, made.noise, self._announced)

    def look_ahead(self, forecast: Forecast) -> None:
        if self._loss_db > _COMBINER_LOSS_DB:
            life = self._time - self._renewed_at
            self._renew(forecast(min((life + 1) / 2, _LONGEST_LOOK_AHEAD)))

    def _renew(self, taps: np.ndarray) -> None:
        config = self._config
        taps, noise = announced_taps.quantise(taps, self._noise)
        sizes = config.block_len, config.redundancy
        combiners = [
            tracking.keep_combiner(joint_combiner(taps, self._method, user, *sizes))
            for user in range(len(taps))
        ]
        if self._combiners:
            system = self._system(taps, noise)
            new, old = (
                _mean_db(tracking.for_combiners(system, each, self._power))
                for each in (combiners, self._combiners)
            )
            rate = max((new - old) / (_distance(taps, self._taps) + 1e-9), 1.0)
            self._loss_rate = min(self._loss_rate**0.3 * rate**0.7, 1e3)
        self._combiners, self._announced, self._taps = combiners, announced_taps.pack(taps), taps
        self._loss_db, self._renewed_at = 0.0, self._time


def _with_shares(
    made: Design | TrackedDesign, noise: np.ndarray | float, announced: bytes = b""
) -> Designed:
    signal = made.powers * made.gains.amplitude**2
    return Designed(made, made.one_gain_sinr * noise / signal, announced)


def _mean_db(made: TrackedDesign) -> float:
    sinr = made.one_gain_sinr.tolist()
    return 10 * sum(map(math.log1p, sinr)) / (len(sinr) * math.log(10))


def _distance(taps: np.ndarray, others: np.ndarray) -> float:
    """From 0 to 1: the mean share of a user's taps that no multiple of its others explains."""
    explained = [
        abs(np.vdot(a, b)) ** 2 / ((np.vdot(a, a) * np.vdot(b, b)).real + 1e-300)
        for a, b in zip(taps, others, strict=True)
    ]
    return 1 - float(sum(explained)) / len(explained)
